"""Climbing on price points: from the nearest allowed prices, by swaps or small integer programs."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ..budget import Budget
from ..errors import InputError
from ..logit import Array
from ..model.points import AllowedPrices
from ..model.problem import PricingProblem
from .constrained import best_of
from .integer import INFEASIBLE, milp
from .objective import Climber, Point
from .swaps import changes, profit_row, sweep

REACHES = np.outer([-1, 1], 3.0 ** np.arange(-3, 2)).ravel()  # of 1/b: the far options of a sweep
WHOLE_LIST = 40  # a list this short is always tried whole
FINE = 0.02  # of 1/b; points closer than this are best approached as free prices
MAX_PROGRAMS = 5
MISS_PENALTY = 1e3  # per like amount of profit, for missing a goal
_MILP_OPTIONS = {"node_limit": 500, "mip_rel_gap": 1e-3, "presolve": False}


def _nearest_within_rules(
    problem: PricingProblem, points: AllowedPrices, target: Array
) -> Array | None:
    """Each price is free, or a whole number of steps, or one choice from its list.

    None if the integer program gave up, which proves nothing.
    """
    n, unit = len(target), 1 / problem.sensitivity.mean()
    blocks, offset, bounds, whole = [], np.zeros(n), [], []
    for i, (step, listed) in enumerate(zip(points.steps, points.lists, strict=True)):
        row = listed if listed is not None else [step.step / step.scale if step else unit]
        offset[i] = points.nearest(target)[i] if step else 0.0
        blocks.append(sparse.csr_array(np.array([row])))
        bounds += [(0, 1) if listed is not None else (-np.inf, np.inf)] * len(row)
        whole += [points.discrete[i]] * len(row)
    moves, distances = sparse.block_diag(blocks) / unit, sparse.eye_array(n)
    choices = sparse.block_diag([np.ones(block.shape) for block in blocks], "csr")[points.listed]
    floor, cap, aim = (
        (v - offset) / unit for v in (problem.market.price_floor, problem.market.price_max, target)
    )
    limits = (problem.limits + problem.tolerances / 2 - problem.matrix @ offset) / unit

    def padded(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], n))])

    found = milp(
        np.append(np.zeros(len(whole)), np.ones(n)),
        integrality=np.append(whole, np.zeros(n)),
        bounds=Bounds(*np.transpose([*bounds, *[(0, np.inf)] * n])),
        constraints=[
            LinearConstraint(padded(sparse.csr_array(problem.matrix) @ moves), ub=limits),
            LinearConstraint(padded(moves), floor, cap),
            LinearConstraint(padded(choices), 1, 1),
            LinearConstraint(sparse.hstack([moves, distances]), lb=aim),
            LinearConstraint(sparse.hstack([moves, -distances]), ub=aim),
        ],
        options={"node_limit": 20_000, "mip_rel_gap": 0.1},
    )
    if found.status == INFEASIBLE:
        raise InputError(
            "these rules cannot all hold on the price points: "
            f"{replace(problem, goals=(), min_share=None, max_share=None).listing()}"
        )
    if found.x is None:
        return None
    return points.nearest(offset + unit * (moves @ found.x[: len(whole)]))


class PointClimber:
    """Gives prices on the points, feasible if it can. `free` makes climbers without points."""

    def __init__(self, problem: PricingProblem, free: Callable[[PricingProblem], Climber]) -> None:
        assert problem.points is not None
        self.problem, self.points, self.free = problem, problem.points, free
        self.low = self.points.at_or_above(problem.market.price_floor)
        self.high = self.points.at_or_below(problem.market.price_max)
        self.relaxed = free(replace(problem.within(self.low, self.high), points=None))
        self.known: dict[bytes, Point] = {}

    def _snap(self, prices: Array) -> Array:
        return np.clip(self.points.nearest(prices).T, self.low, self.high).T

    def _neighbours(self, prices: Array, depth: int) -> Array:
        """(product, option): `depth` points either way, or short moves of a continuous price."""
        found, short = [prices], ~self.points.discrete / self.problem.sensitivity
        for sign in (-1, 1):
            beside = prices
            for j in range(depth):
                beside = np.clip(
                    self.points.beside(beside, sign) + sign * short * 0.1 * 4**j,
                    self.low,
                    self.high,
                )
                found.append(beside)
        return np.column_stack(found)

    def _options(self, prices: Array) -> Array:
        far = self._snap(prices[:, None] + REACHES / self.problem.sensitivity[:, None])
        lists = [
            own if own is not None and len(own) <= WHOLE_LIST else prices[[i]]
            for i, own in enumerate(self.points.lists)
        ]
        size = max(map(len, lists))
        whole = (
            self._snap(np.array([np.resize(own, size) for own in lists]))
            if size > 1
            else far[:, :0]
        )
        return np.hstack([self._neighbours(prices, 2), far, whole])

    def _best_nearby(self, prices: Array, depth: int) -> Array | None:
        """The best neighbours within the rules, if swaps added up exactly; goals may be missed."""
        problem, market, options = (
            self.problem,
            self.problem.market,
            self._neighbours(prices, depth),
        )
        (n, size), goals = options.shape, problem.goal_matrix
        gains = changes(market, prices, options, np.vstack([profit_row(market), goals[:, :-1]]))
        scales = np.abs(gains).max(axis=(1, 2)) + 1e-300
        gains = gains.reshape(len(gains), -1) / scales[:, None]
        shortfalls = problem.goal_shortfalls(prices, Point(market, prices).sales(), 0)
        moves = (options - prices[:, None]).ravel()
        loads = np.repeat(problem.matrix, size, axis=1) * moves
        sizes = np.abs(loads).max(axis=1, initial=0) + problem.tolerances + 1e-300
        room = (problem.limits + problem.tolerances / 2 - problem.matrix @ prices) / sizes
        one_each = sparse.kron(sparse.eye_array(n), np.ones((1, size)))
        rows = sparse.block_diag(
            [
                sparse.vstack([one_each, sparse.csr_array(loads / sizes[:, None])]),
                np.zeros((0, len(goals))),
            ]
        )
        found = milp(
            np.append(-gains[0], np.full(len(goals), MISS_PENALTY)),
            integrality=np.append(np.repeat(self.points.discrete, size), np.zeros(len(goals))),
            constraints=[
                LinearConstraint(
                    rows,
                    np.append(np.ones(n), np.full(len(room), -np.inf)),
                    np.append(np.ones(n), np.minimum(room, 2 * n)),
                ),
                LinearConstraint(
                    np.hstack([gains[1:], np.eye(len(goals))]),
                    lb=np.clip(shortfalls / scales[1:], -2 * n, 2 * n),
                ),
            ],
            options=_MILP_OPTIONS,
        )
        if found.x is None:
            return None
        return self._snap(prices + (found.x[: n * size] * moves).reshape(n, size).sum(axis=1))

    def _settled(self, prices: Array, budget: Budget) -> Array:
        """The continuous prices at their best, with the others held."""
        held = self.points.discrete
        if not (self.low == self.high)[~held].all():
            part = self.problem.within(
                np.where(held, prices, self.low), np.where(held, prices, self.high)
            )
            with suppress(InputError):
                return self.free(replace(part, points=None, witness=prices))(prices, budget).prices
        return prices

    def _climb(self, prices: Array, budget: Budget) -> Point:
        problem = self.problem
        if not problem.is_constrained():
            for _ in range(1 if self.points.discrete.all() else 2):
                prices = self._settled(sweep(problem.market, prices, self._options), budget)
            return Point(problem.market, prices)
        if (problem.matrix @ prices - problem.limits > problem.allowances(prices)).any():
            within = _nearest_within_rules(problem, self.points, prices)
            if within is None:
                return Point(problem.market, prices)
            prices = within
        tried = [self._settled(prices, budget)]
        for turn in range(MAX_PROGRAMS):
            if turn and budget.stop_reason():
                break
            nearby = self._best_nearby(tried[-1], 2 if turn < 2 else 1)
            if nearby is None or any(
                (nearby == seen)[self.points.discrete].all() for seen in tried
            ):
                break
            tried.append(self._settled(nearby, budget))
        return best_of(problem, tried)

    def __call__(self, start: Array, budget: Budget) -> Point:
        starts = [self._snap(start)]
        gaps = np.ptp(self._neighbours(starts[0], 1), axis=1) * self.problem.sensitivity / 2
        fine = ((gaps > 0) & (gaps < FINE))[self.points.discrete].any()
        off_points = (starts[0] != start).any()
        if fine or (off_points and self.problem.is_constrained()):
            starts = [self._snap(self.relaxed(start, budget).prices), *starts * (not off_points)]
        for prices in starts:
            if prices.tobytes() not in self.known:
                self.known[prices.tobytes()] = self._climb(prices, budget)
        return best_of(self.problem, [self.known[prices.tobytes()].prices for prices in starts])


def better_neighbour(problem: PricingProblem, prices: Array) -> bool:
    """Whether moving one price to its next point keeps every constraint and earns more."""
    market, points = problem.market, problem.points
    assert points is not None
    beside = np.column_stack([points.beside(prices, sign) for sign in (-1, 1)])
    inside = (market.price_floor[:, None] <= beside) & (beside <= market.price_max[:, None])
    options = np.where(
        inside & np.isfinite(beside) & points.discrete[:, None], beside, prices[:, None]
    )
    gains = changes(market, prices, options, profit_row(market)[None])[0]
    paying = np.argwhere(gains > 1e-12 * abs(market.profit(prices)))
    return any(
        not problem.violations(np.where(np.arange(len(prices)) == i, options[i, j], prices))
        for i, j in paying
    )
