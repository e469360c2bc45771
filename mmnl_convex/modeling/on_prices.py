"""Small convex programs over the prices alone, such as for the box that constraints leave them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ..convex.solvers import solve_accurately
from ..errors import SolverError
from ..logit import Array
from ..model.market import Market
from .constraints import Written
from .convex_limit import PRICES, ConvexLimit
from .limits import at_most_zero, limits_of
from .sums import Sum
from .trees import rewritten, variables_in
from .variables import NamedVariable

SOLVER_ROOM = 1e-7  # relative; a price range from a solver is widened by its tolerance


def holds_only(constraint: cp.Constraint, prices: NamedVariable) -> bool:
    """Whether it holds none of the model's variables but `prices`."""
    return all(v is prices or not isinstance(v, NamedVariable) for v in variables_in(constraint))


def solved(problem: cp.Problem) -> bool:
    """Solve it, and say whether that gave an accurate answer."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # they are about a problem of ours
            solve_accurately(problem, ["CLARABEL"])
    except SolverError:
        return False
    return True


def _bounds(piece: Sum, written: Written, market: Market) -> list[tuple[int, float, float]]:
    """The product, slope and limit of each bound that a piece of a constraint on prices implies."""
    unknowns = piece.unknowns()
    if not piece.atoms():
        is_bound = len(unknowns) == 1
        return [(u.entry, piece.weights[u], -piece.constant) for u in unknowns if is_bound]
    rule = ConvexLimit(written.label, piece, market)
    places = {name: i for i, name in rule.products.items()}
    return [(places[name], g, b.limit) for b in rule.bounds for name, g in b.coefficients.items()]


def _narrow_by_bounds(
    ends: Array, market: Market, written: Written, constraint: cp.Constraint
) -> set[int]:
    """Apply the bounds that `constraint` implies, and give the products that it ties together."""
    if not at_most_zero(constraint):
        return set(range(ends.shape[1]))
    rest: set[int] = set()
    for piece in (p for limit in limits_of(written, constraint) for p in limit.total.pieces()):
        unknowns = piece.unknowns()
        own = {unknown.entry for unknown in unknowns if unknown.kind == PRICES}
        bounds = _bounds(piece, written, market) if len(own) == len(unknowns) else []
        if len(own) > 1 or not bounds:
            rest |= own
        for i, slope, limit in bounds:
            end, tighter = (1, min) if slope > 0 else (0, max)
            ends[end, i] = tighter(ends[end, i], limit / slope)
    return rest


def narrowed(
    box: Array, posed: Mapping[Written, cp.Constraint], prices: NamedVariable, market: Market
) -> Array:
    """The part of `box` (end, product) that the constraints on prices with no Parameters leave."""
    own = {
        written: constraint
        for written, constraint in posed.items()
        if holds_only(constraint, prices) and constraint.is_dcp() and not constraint.parameters()
    }
    ends = box.copy()
    tied = set().union(*(_narrow_by_bounds(ends, market, *pair) for pair in own.items()))
    if (ends[0] > ends[1]).any():  # they cannot all hold, as the relaxation's solver will say
        return box
    if not tied:
        return ends

    # On variables of its own, so that the user's get no values.
    unit = 1 / market.form.sensitivity
    steps, direction = cp.Variable(len(unit)), cp.Parameter(len(unit))
    twins: dict[int, Any] = {prices.id: cp.multiply(unit, steps)}

    def twin(node: Any) -> cp.Expression | None:
        if isinstance(node, cp.Variable) and node.id not in twins:
            twins[node.id] = cp.Variable(node.shape, **node.attributes)
        return twins[node.id] if isinstance(node, cp.Variable) else None

    constraints = [rewritten(constraint, twin) for constraint in own.values()]
    for sign, end in zip((1, -1), ends / unit, strict=True):
        if len(held := np.flatnonzero(np.isfinite(end))):
            constraints.append(sign * steps[held] >= sign * end[held])
    problem = cp.Problem(cp.Minimize(direction @ steps), constraints)
    for i in sorted(tied):
        for side, sign in enumerate((1, -1)):
            direction.value = sign * (np.arange(len(unit)) == i).astype(float)
            if solved(problem):
                edge = sign * unit[i] * (problem.value - SOLVER_ROOM * (1 + abs(problem.value)))
                ends[side, i] = np.clip(edge, *ends[:, i])
    return ends
