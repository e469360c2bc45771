"""SciPy's integer programs, without what HiGHS prints.

Whatever its options say, HiGHS writes debugging lines to the process's standard output, where they
would land in the middle of a user's JSON or CSV.
"""

from __future__ import annotations

import ctypes
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from scipy import optimize

from ..budget import Budget
from ..threads import SharedContext

INFEASIBLE = 2  # SciPy's status for a program that has no solution
_CHATTER = re.compile(rb"Highs\w+::[^\n]*\n")


def _flush_c_streams() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def _filtered_output() -> Iterator[None]:
    """Hold back standard output, and then pass on all that other threads wrote meanwhile."""
    with ExitStack() as files:
        try:
            real = files.enter_context(open(os.dup(1), "wb"))
            held = files.enter_context(tempfile.TemporaryFile())
        except OSError:  # there is no standard output, or nowhere to hold it
            yield
            return
        os.dup2(held.fileno(), 1)
        try:
            yield
        finally:
            _flush_c_streams()
            os.dup2(real.fileno(), 1)
            held.seek(0)
            real.write(_CHATTER.sub(b"", held.read()))


_QUIET = SharedContext(_filtered_output)


def milp(
    *args: Any, options: dict[str, Any], budget: Budget, **program: Any
) -> optimize.OptimizeResult:
    """As `scipy.optimize.milp`, within the `budget`."""

    def run(**more: Any) -> optimize.OptimizeResult:
        more["time_limit"] = budget.for_a_solver()
        return optimize.milp(*args, options=options | more, **program)

    with _QUIET:
        found = run()
        # HiGHS's presolve calls some feasible programs infeasible, as in SciPy 1.14.
        if found.status == INFEASIBLE and options.get("presolve", True):
            found = run(presolve=False)
        return found
