"""Running CVXPY's conic solvers, and believing only an accurate answer."""

from __future__ import annotations

import contextlib
import io
import math
import signal
import threading
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ..budget import Budget
from ..errors import InputError, SolverError, UnmetGoals
from ..threads import ProcessLock

if TYPE_CHECKING:
    import cvxpy as cp

SETTINGS: dict[str, dict[str, Any]] = {
    "CLARABEL": {},
    "ECOS": {"max_iters": 300},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
}
_TIME_LIMITS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}
_INTERRUPTED = {"ECOS": -4, "SCS": -5}  # their exit codes after a Ctrl-C
# ECOS and SCS swap in a Ctrl-C handler of their own. Two at once can restore each other's for good.
_ONE_AT_A_TIME = ProcessLock()


class NoPointFound(SolverError, UnmetGoals):
    """Every solver that gave an answer calls the problem infeasible, which is no proof."""


Infeasible = NoPointFound  # its released name


def solver_order(first: str | None) -> list[str]:
    """The solvers that are installed, with the one asked for first."""
    name = "CLARABEL" if first is None else str(first).upper()
    if name not in SETTINGS:
        raise InputError(f"solver must be one of {', '.join(SETTINGS)}, not {first!r}")
    installed = [other for other in SETTINGS if other != "ECOS" or find_spec("ecos")]
    if name not in installed:
        raise InputError(
            "ECOS is not installed. Add the `ecos` extra, which may need a C compiler, or use "
            "CLARABEL or SCS"
        )
    return [name, *(other for other in installed if other != name)]


def _run(problem: cp.Problem, solver: str, settings: dict[str, Any]) -> None:
    """`problem.solve`, in its three steps, to pass on a Ctrl-C that the solver kept for itself."""
    verbose, warm = settings.pop("verbose", False), settings.pop("warm_start", False)
    # SCS prints its failures. The stream is the whole process's, so other threads leave it alone.
    quiet = (
        solver == "SCS" and not verbose and threading.current_thread() is threading.main_thread()
    )
    silence = contextlib.redirect_stdout(io.StringIO()) if quiet else contextlib.nullcontext()
    with _ONE_AT_A_TIME, warnings.catch_warnings(), silence:
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says the same
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
        raw = chain.solve_via_data(problem, data, warm, verbose, settings)
        info = raw.get("info", {}) if isinstance(raw, dict) else {}
        if info.get("exitFlag", info.get("status_val")) == _INTERRUPTED.get(solver, math.nan):
            signal.raise_signal(signal.SIGINT)
        problem.unpack_results(raw, chain, inverse)


def solve_accurately(
    problem: cp.Problem,
    solvers: Sequence[str],
    budget: Budget | None = None,
    options: Mapping[str, Any] | None = None,
) -> tuple[str, list[str]]:
    """The first solver to report `optimal`, and what went wrong with those before it.

    `options` are for the first solver.
    """
    import cvxpy as cp

    failures: list[str] = []
    statuses, budget = set(), budget or Budget()
    for solver in solvers:
        own = dict(options or {}) if solver == solvers[0] else {}
        settings = SETTINGS[solver] | own
        if solver in _TIME_LIMITS and math.isfinite(budget.seconds):
            settings[_TIME_LIMITS[solver]] = max(budget.left(), 1e-3)
        try:
            _run(problem, solver, settings)
        except (cp.SolverError, ValueError):
            failures.append(f"{solver} failed")
        except TypeError as error:
            if not own:
                raise
            raise InputError(f"{solver} refused an option: {error}") from None
        else:
            if problem.status == cp.OPTIMAL:
                return solver, failures
            failures.append(f"{solver} ended {problem.status}")
            statuses.add(problem.status)
        if budget.stop_reason():
            break
    if cp.INFEASIBLE in statuses and statuses <= {cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE}:
        raise NoPointFound(
            "no point was found. The solvers report that the constraints cannot all hold, which "
            "is not proved: " + ", ".join(failures)
        )
    raise SolverError("no solver gave an accurate answer: " + ", ".join(failures))
