"""The root node: a finite box that holds a maximiser of profit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..errors import SolverError
from ..logit import EPS, Array, log_denominator
from ..model.problem import PricingProblem
from ..model.segments import peak_prices
from .allowed import snap_inward
from .arrays import ProblemArrays
from .box import PriceBox
from .intervals.contraction import extreme_terms
from .nodes import Nodes
from .tolerances import A_LITTLE_MORE, FEW_ROUNDINGS, MANY_ROUNDINGS, NEGLIGIBLE_SALES, UNDERFLOW

MAX_RAISES = 100_000  # passes over the rules; a cycle of ratios near 1 settles slowly


@dataclass(frozen=True, eq=False)
class Root:
    """The box for `problem`, whose price bounds lie on its points, and what confirms the box.

    `ceilings` bound each r_k. Under constraints, a price below the box holds every r_k under
    `levels`, and `combination` weighs the rules into one that caps the prices caught in a cycle.
    Lowering a price to `high` never loses profit, and moves the shares by at most a known spill.
    """

    problem: PricingProblem
    low: Array
    high: Array
    ceilings: Array
    levels: Array | None = None
    combination: Array | None = None

    def claims(self) -> dict[str, Any]:
        return {name: v.tolist() for name, v in vars(self).items() if isinstance(v, np.ndarray)}

    def arrays(self) -> ProblemArrays:
        problem, market, spill = self.problem, self.problem.market, 0.0
        if _needs_negligible_top(problem) and (lowered := self.high < market.price_max).any():
            sales = np.exp(market.utilities(self.high)[lowered]).sum(axis=0) @ market.weights
            spill = A_LITTLE_MORE * sales + 4 * EPS * (problem.max_share or 0) + UNDERFLOW
        walls = np.stack([self.low, self.high])
        snap_inward(problem.points, walls)
        return ProblemArrays(problem, walls[0], walls[1], spill)

    def node(self, arrays: ProblemArrays, segments: bool = True) -> Nodes:
        """The root node, with or without its segments' boxes."""
        node = Nodes.blank(arrays.n, arrays.m * segments)
        node.prices[:], node.bound[:] = arrays.walls, weighted_ceiling(self.problem, self.ceilings)
        if segments:
            node.log_d[1] = np.inf
            node.profits[0] = min(0.0, (arrays.walls[0] - arrays.costs).min()) * (1 + arrays.eps)
            node.profits[1, :, 0] = self.ceilings
            node.pivots[:] = node.profits
        return node


def _needs_negligible_top(problem: PricingProblem) -> bool:
    """Whether lowering a price can break a constraint on shares."""
    return problem.max_share is not None or bool(problem.goals)


def weighted_ceiling(problem: PricingProblem, ceilings: Array) -> float:
    """sum_k w_k ceiling_k, rounded up."""
    weights = problem.market.weights
    return float(
        weights @ ceilings + 4 * EPS * (len(weights) + 4) * weights @ np.abs(ceilings) + UNDERFLOW
    )


def _peaks(arrays: ProblemArrays, level: Array) -> tuple[Array, Array]:
    """max (x_i - level_k) e_ik within the price bounds, in units of exp(scale), and the scale."""
    market = arrays.problem.market
    bounds = np.stack([market.price_floor, market.price_max])[:, :, None]
    best = peak_prices(arrays.b, arrays.costs + level[:, None, None], *bounds)
    scale = log_denominator(arrays.a - arrays.b * best, axis=1)
    terms = extreme_terms(arrays, bounds, level[:, None], scale, 1.0)[0][..., 0]
    return terms + UNDERFLOW * (1 + np.abs(best[..., 0] - market.costs)), scale[:, 0]


def segment_ceilings(problem: PricingProblem) -> Array:
    """Numbers just above each rho_k, tested to be upper bounds: sum_i max (x_i - t) e_ik <= t."""
    market = problem.market
    arrays = ProblemArrays(problem, *market.price_interval())
    if market.is_curved:
        with np.errstate(all="ignore"):
            box = PriceBox(arrays.pieces, market.costs, market.price_floor, market.price_max)
            highest = max(box.margins.max(), 0) + arrays.eps * box.reach
            return np.fmin(box.profit_range(arrays.eps)[1], highest)
    rho = market.segment_optima()
    pad = 4 * arrays.eps * np.abs(rho) + UNDERFLOW
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(600):
            level = rho + pad
            terms, scale = _peaks(arrays, level)
            proved = terms.sum(axis=1) <= (level - arrays.eps * np.abs(level)) * np.exp(-scale)
            if proved.all():
                return level
            pad = np.where(proved, pad, 8 * pad)
    raise SolverError("the segments' profits overflow; rescale the utilities or the prices")


def _floors(problem: PricingProblem, levels: Array) -> Array:
    """Prices below which one product's losses alone hold every r_k under `levels`."""
    market = problem.market
    with np.errstate(over="ignore", invalid="ignore"):
        terms, scale = _peaks(ProblemArrays(problem, *market.price_interval()), levels)
    gains = np.maximum(terms, 0).sum(axis=1) + np.abs(levels) * np.exp(-scale) + UNDERFLOW
    b = np.where(market.b > 0, market.b, 1.0)
    break_even = market.costs[:, None] + levels
    # y e^(b y) >= e^(b y) / b once y >= 1 / b, and the 0.1 leaves room for rounding.
    depth = np.maximum(np.log(gains) + np.log(b) + scale - (market.a - b * break_even) + 0.1, 1) / b
    lowest = np.where(market.downward_sloping, (break_even - depth).min(axis=1), -np.inf)
    return np.maximum(lowest, market.price_floor)


def _cycle_caps(problem: PricingProblem, low: Array) -> tuple[Array, Array | None]:
    """Caps implied by cycles of rules, such as P1 <= 0.9 P2 with P2 - P1 <= 10."""
    caps, matrix = problem.market.price_max, problem.matrix
    pairs = (matrix < 0).any(axis=1)
    if not pairs.any() or not matrix[pairs].sum(axis=1).any():
        return caps, None
    rows, n = matrix[pairs], len(low)
    # The prices that can rise without end: maximise sum min(d, 1) over directions d.
    rising = linprog(
        np.repeat([0.0, -1.0], n),
        A_ub=np.block([[rows, np.zeros_like(rows)], [-np.eye(n), np.eye(n)]]),
        b_ub=np.zeros(len(rows) + n),
        bounds=[(0, None)] * n + [(0, 1)] * n,
    )
    if rising.status != 0 or not (stuck := rising.x[n:] < 0.5).any():
        return caps, None
    own = np.flatnonzero(pairs & ~matrix[:, ~stuck].any(axis=1))
    if not len(own):
        return caps, None
    found = linprog(np.ones(len(own)), A_ub=-matrix[own].T, b_ub=-stuck.astype(float))
    if found.status != 0:
        return caps, None
    weights = np.zeros(len(matrix))
    weights[own] = np.maximum(found.x, 0)
    row, limits = weights @ matrix, problem.limits + problem.tolerances
    size = weights @ (np.abs(matrix) @ np.abs(low) + np.abs(limits))
    spare = (
        weights @ limits
        - row @ low
        + MANY_ROUNDINGS * size * (1 + (weights @ np.abs(matrix)).max())
    )
    return np.where(stuck, np.minimum(caps, low + spare / np.where(stuck, row, 1)), caps), weights


def _raise_to_rules(problem: PricingProblem, low: Array, high: Array, caps: Array) -> Array:
    """Raise `high`, on the points, until lowering feasible prices to it breaks no rule.

    A rule is at risk only from the prices that it holds up. With one of those at its top, it must
    hold though the prices that it holds down are at theirs, and the rest as low as they go.
    """
    risks = []
    for row, limit, tolerance in zip(
        problem.matrix, problem.limits, problem.tolerances, strict=True
    ):
        down, up = np.flatnonzero(row > 0), np.flatnonzero(row < 0)
        for i in up:
            rest = row[up[up != i]] * low[up[up != i]]
            size = abs(limit) + np.abs(rest).sum()
            risks.append((i, row[i], down, row[down], limit - rest.sum(), size, tolerance))
    high = high.copy()
    for _ in range(MAX_RAISES):
        if problem.points:
            high = np.minimum(problem.points.at_or_above(high), caps)
        settled = True
        for i, own, down, coefficients, limit, size, tolerance in risks:
            load = coefficients @ high[down]
            rounding = (
                4 * EPS * len(high) ** (len(down) > 1) * (coefficients @ abs(high[down]) + size)
            )
            if high[i] < caps[i] and load + own * high[i] - limit + rounding > tolerance:
                # Exactly enough keeps an equality from ratcheting up by rounding.
                room = max(0.0, 2 * rounding - tolerance)
                high[i], settled = min(caps[i], (limit - load - room) / own), False
        if not np.isfinite(high).all():
            break
        if settled:
            return high
    raise SolverError("no finite price range could be proved under these rules; add a price_max")


def _on_points(problem: PricingProblem) -> PricingProblem:
    """The same problem, with its price bounds moved in to allowed prices."""
    if not problem.points:
        return problem
    bounds = np.stack([problem.market.price_floor, problem.market.price_max])
    snap_inward(problem.points, bounds)
    return problem.within(*bounds)


def _unsold(problem: PricingProblem, top: Array) -> Array:
    """Prices at which sales are negligible beside the shares that the constraints speak of."""
    market, rows = problem.market, np.abs(problem.goal_matrix)
    worth = rows[:, 0] * np.abs(top).max() + rows[:, 1:-1].max(axis=1)
    spoken = (rows[:, -1] > 0) & (worth > 0)
    share = NEGLIGIBLE_SALES * np.min(rows[spoken, -1] / worth[spoken], initial=1.0)
    utility = market.a + np.log(market.n_products) - np.log(share + UNDERFLOW)
    return (utility / np.where(market.b > 0, market.b, 1.0)).max(axis=1)


def find_root(problem: PricingProblem, level: float) -> Root:
    """A box holding a maximiser, if any feasible prices earn more than `level`."""
    problem = _on_points(problem)
    market, ceilings = problem.market, segment_ceilings(problem)
    floor, cap = market.price_floor, market.price_max
    if market.is_curved:
        return Root(problem, floor, cap, ceilings)
    b = np.where(market.b > 0, market.b, 1.0)
    top = market.costs + (1 / b + ceilings).max(axis=1)
    size = np.abs(market.costs) + (1 / b + np.abs(ceilings)).max(axis=1)
    if _needs_negligible_top(problem):
        top = np.maximum(top, _unsold(problem, top))
    high = np.where(market.downward_sloping, np.clip(top + FEW_ROUNDINGS * size, floor, cap), cap)
    if not (problem.rows or problem.points or problem.all_goals):
        low = market.price_interval()[0]
        pad = FEW_ROUNDINGS * (size + np.abs(low) + np.abs(market.costs).max())
        return Root(problem, np.maximum(low - pad, floor), high, ceilings)
    shortfall = max(weighted_ceiling(problem, ceilings) - level, 0.0)
    levels = ceilings - shortfall - MANY_ROUNDINGS * (shortfall + np.abs(ceilings).max())
    low = np.minimum(_floors(problem, levels), cap)
    caps, combination = _cycle_caps(problem, low)
    with np.errstate(over="ignore", invalid="ignore"):
        high = _raise_to_rules(problem, low, np.minimum(high, caps), caps)
    return Root(problem, low, high, ceilings, levels, combination)
