"""Refusing to prove anything where floating point does not keep to the standard."""

from __future__ import annotations

import sys

from .errors import SolverError


def require_ieee_arithmetic() -> None:
    """Every margin for rounding assumes that tiny numbers underflow gradually, and not to 0.

    Loading a library built with -ffast-math can switch that off for the whole process.
    """
    smallest_normal = sys.float_info.min
    if smallest_normal / 4 * 4 != smallest_normal:
        raise SolverError(
            "this process flushes tiny numbers to zero, so no bound can be proved in it. A library "
            "built with -ffast-math, or torch.set_flush_denormal, does that: run without it"
        )
