"""Climbing to a local optimum under price rules and a share target."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ..budget import Budget
from ..logit import Array, Mask
from ..model.goals import equalities
from ..model.problem import PricingProblem
from .ascent import variable_scales
from .feasible import Anchor
from .objective import Point

DENSE_PRODUCTS = 150  # SLSQP keeps products x products matrices
NARROW_BAND = 1e-6  # opposed goals this close together are one equation


class _Settled(Exception):
    """Ends SLSQP from its callback, which StopIteration does only from SciPy 1.17."""


class _Scaled:
    """The problem in steps z from `origin`, with loss and slacks of order 1."""

    def __init__(self, problem: PricingProblem, origin: Array, scale: Array, worth: float) -> None:
        self.problem = problem
        self.origin, self.scale, self.worth = origin, scale, worth
        market = problem.market
        self.bounds = Bounds(
            (market.price_floor - origin) / scale, (market.price_max - origin) / scale
        )
        rows = problem.matrix * scale
        norms = np.linalg.norm(rows, axis=1)
        self.rows = rows / norms[:, None]
        self.limits = (problem.limits - problem.matrix @ origin) / norms
        self._at = lru_cache(1)(lambda raw: Point(market, origin + scale * np.frombuffer(raw)))

    def loss(self, z: Array) -> tuple[float, Array]:
        point = self._at(z.tobytes())
        return -point.value / self.worth, -point.gradient() * self.scale / self.worth

    def _goals(self, point: Point) -> tuple[Array, Array]:
        """A goal on shares alone enters by logarithms, which keep a slope as sales vanish."""
        rows, sales = self.problem.goal_matrix[: len(self.problem.goals)], point.sales()
        sizes = np.abs(rows[:, 0]) * self.worth + np.abs(rows[:, -1]) + 1e-300
        slack = (rows[:, :1] * point.prices + rows[:, 1:-1]) @ sales - rows[:, -1]
        gains, losses = (np.maximum(sign * rows, 0) for sign in (1, -1))
        more, less = gains[:, 1:-1] @ sales + losses[:, -1], losses[:, 1:-1] @ sales + gains[:, -1]
        more, less, plain = more + 1e-300, less + 1e-300, rows[:, 0] != 0
        ratios = (
            point.goal_gradients(gains) / more[:, None]
            - point.goal_gradients(losses) / less[:, None]
        )
        slopes = np.where(plain[:, None], point.goal_gradients(rows) / sizes[:, None], ratios)
        return np.where(plain, slack / sizes, np.log(more) - np.log(less)), slopes * self.scale

    def slacks(self, z: Array) -> tuple[Array, Array]:
        """What must be >= 0, and its Jacobian: rules, goals, and the share by its log odds."""
        slack, jacobian, target = self.limits - self.rows @ z, -self.rows, self.problem.min_share
        if self.problem.goals:
            values, slopes = self._goals(self._at(z.tobytes()))
            slack, jacobian = np.append(slack, values), np.vstack([jacobian, slopes])
        if target is None:
            return slack, jacobian
        point = self._at(z.tobytes())
        inside = max(point.share(), 1e-300)
        outside = max(float(point.no_purchase @ point.market.weights), 1e-300)
        odds = np.log(inside) - np.log(outside) - np.log(target / (1 - target))
        slope = point.share_gradient() * self.scale / (inside * outside)
        return np.append(slack, odds), np.vstack([jacobian, slope])


def _kinds(scaled: _Scaled, tight: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The slacks to keep >= 0, and those to hold at 0.

    Opposed inequalities make SLSQP's subproblem singular; independent equations do not.
    """
    problem, equal = scaled.problem, np.flatnonzero(tight)
    goals, pinned = problem.goal_matrix[: len(problem.goals)], problem.max_share is not None
    loose = np.array([*~tight, *[True] * len(goals), problem.min_share is not None and not pinned])
    if len(equal):
        movable = scaled.rows[equal] * (scaled.bounds.lb < scaled.bounds.ub)
        triangle, order = qr(movable.T, mode="r", pivoting=True)
        equal = equal[order[: (np.abs(np.diag(triangle)) > 1e-10).sum()]]
    for pair in np.array(equalities(goals, NARROW_BAND), dtype=int):
        loose[len(tight) + pair], equal = False, np.append(equal, len(tight) + pair[0])
    return np.flatnonzero(loose), np.append(equal, len(loose) - 1) if pinned else equal


def _slsqp(scaled: _Scaled, tight: Mask, budget: Budget) -> Array:
    def constraint(kind: str, rows: NDArray[np.intp]) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda z: scaled.slacks(z)[0][rows],
            "jac": lambda z: scaled.slacks(z)[1][rows],
        }

    previous = np.full_like(scaled.origin, np.inf)

    def poll(z: Array) -> None:
        # On a curved constraint SLSQP can creep for hundreds of steps at the level of rounding.
        creeping, previous[:] = np.abs(z - previous).max() < 1e-8, z
        if creeping or budget.stop_reason():
            raise _Settled

    kinds = zip(("ineq", "eq"), _kinds(scaled, tight), strict=True)
    constraints = [constraint(kind, rows) for kind, rows in kinds if len(rows)]
    with warnings.catch_warnings(), suppress(_Settled):
        # SLSQP may overstep a bound by an ulp; SciPy clips it, and so does `Anchor.repair`.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        return minimize(
            scaled.loss,
            np.zeros_like(scaled.origin),
            jac=True,
            method="SLSQP",
            bounds=scaled.bounds,
            constraints=constraints,
            callback=poll,
            options={"ftol": 1e-12, "maxiter": 300},
        ).x
    return previous


def _augmented_lagrangian(scaled: _Scaled, budget: Budget) -> Array:
    z = np.zeros_like(scaled.origin)
    multipliers, penalty, miss = np.zeros_like(scaled.slacks(z)[0]), 10.0, np.inf
    least = np.zeros_like(multipliers)
    if scaled.problem.max_share is not None:
        least[-1] = -np.inf

    def loss(z: Array) -> tuple[float, Array]:
        (value, gradient), (slack, jacobian) = scaled.loss(z), scaled.slacks(z)
        force = np.maximum(multipliers - penalty * slack, least)
        return value + force @ force / (2 * penalty), gradient - force @ jacobian

    options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 100}
    while miss > 1e-10 and penalty < 1e10 and not budget.stop_reason():
        z = minimize(loss, z, jac=True, method="L-BFGS-B", bounds=scaled.bounds, options=options).x
        moved = np.maximum(multipliers - penalty * scaled.slacks(z)[0], least)
        previous, miss = miss, np.abs(moved - multipliers).max() / penalty
        multipliers, penalty = moved, penalty * (10 if miss > previous / 10 else 1)
    return z


def climb_within(
    anchor: Anchor,
    start: Array,
    budget: Budget,
    polish: bool = False,
    cell: PricingProblem | None = None,
) -> Point:
    """A local optimum near `start`, which itself may be infeasible, as `anchor` repairs it.

    `polish` scales by curvature, which is more exact near an optimum and wilder far from one.
    `cell` is a part of the anchor's problem to keep to.
    """
    problem = cell or anchor.problem
    market = problem.market
    origin = Point(market, np.clip(start, market.price_floor, market.price_max))
    ends = [origin.prices]
    if (market.price_floor < market.price_max).any():
        turnover = origin.sales() @ (1 / problem.sensitivity)
        worth = max(float(turnover), problem.money / 10)
        dense = market.n_products <= DENSE_PRODUCTS
        curved = polish or not dense
        scale = variable_scales(problem, origin, worth) if curved else 1 / problem.sensitivity
        scaled = _Scaled(problem, origin.prices, scale, worth)
        with np.errstate(all="ignore"):  # a wild trial step is simply rejected
            z = (
                _slsqp(scaled, anchor.tight, budget)
                if dense
                else _augmented_lagrangian(scaled, budget)
            )
        ends = [origin.prices + scale * z] * bool(np.isfinite(z).all()) + ends
    return best_of(anchor.problem, [anchor.repair(prices) for prices in ends])


def best_of(problem: PricingProblem, tried: Iterable[Array]) -> Point:
    """The prices that earn most, among the feasible ones if there are any."""

    def rank(point: Point) -> tuple[bool, float]:
        return not problem.violations(point.prices), point.value

    return max((Point(problem.market, prices) for prices in tried), key=rank)
