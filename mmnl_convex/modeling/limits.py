"""A constraint of any kind as `Limit`s: sums that must be at most 0."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, Zero

from ..errors import InputError
from .constraints import Written
from .reading import read
from .sums import Sum

PLAIN = Inequality | Equality | NonNeg | Zero


@dataclass(frozen=True, eq=False)
class Limit:
    """`total` <= 0, which comes from a `written` constraint.

    Attributes:
        entry: the entry of the constraint that it is, or is a piece of. None if it is neither, as
            where it keeps a function's argument within its domain.
        sign: -1 for the second side of an equality.
    """

    total: Sum
    written: Written
    entry: int | None = None
    sign: int = 1


def at_most_zero(constraint: cp.Constraint) -> list[cp.Expression]:
    """The expressions that a constraint keeps at or below 0; none if it is of another kind."""
    if isinstance(constraint, Equality | Zero):
        return [constraint.expr, -constraint.expr]
    if isinstance(constraint, Inequality):
        return [constraint.expr]
    if isinstance(constraint, NonNeg):
        return [-constraint.expr]
    if isinstance(constraint, SOC):
        radius, vectors = constraint.args
        return [cp.norm(vectors, 2, axis=constraint.axis if vectors.ndim > 1 else None) - radius]
    if isinstance(constraint, ExpCone):
        x, y, z = constraint.args
        return [x + cp.rel_entr(y, z)]
    if isinstance(constraint, PSD):
        return [cp.lambda_max(-(constraint.expr + constraint.expr.T) / 2)]
    return []


def _domain(expression: cp.Expression) -> list[cp.Expression]:
    """What must be at most 0 for its functions to be defined.

    Where an argument's curvature makes that no convex condition, CVXPY does not impose it either.
    """
    sides = (side for constraint in expression.domain for side in at_most_zero(constraint))
    return [side for side in sides if side.is_convex() and not side.is_constant()]


def limits_of(written: Written, constraint: cp.Constraint) -> list[Limit]:
    """Each entry of a posed `constraint` that has no Parameters, and then its domain."""
    try:
        if not constraint.is_dcp():
            raise InputError("is not convex by the DCP rules")
        if not (sides := at_most_zero(constraint)):
            raise InputError(f"is a {type(constraint).__name__}; write it as an inequality")
        totals, found = read(sides[0]), []
        for sign in (1, -1)[: len(sides)]:
            signed = totals if sign > 0 else [total.times(-1) for total in totals]
            found += [Limit(total, written, j, sign) for j, total in enumerate(signed)]
        return found + [Limit(t, written) for side in _domain(sides[0]) for t in read(side)]
    except InputError as error:
        raise InputError(f"{written} {error}") from None
