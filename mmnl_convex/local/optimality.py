"""First- and second-order conditions at given prices, with the constraints that hold them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.optimize import nnls
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ..logit import Array, Mask
from ..model.problem import PricingProblem
from .objective import Point

DENSE_PRODUCTS = 300
SOLVED = 1e-6  # how near a constraint the local searches end when it binds
SIGNS = np.array([[1.0], [-1.0]])  # of a rise and of a fall in price


@dataclass(frozen=True, eq=False)
class Conditions:
    """The Karush-Kuhn-Tucker conditions at `prices`, which are moved onto any kink they are near.

    Attributes:
        active, multipliers: for the rules, then the goals, then the share.
        residual: the longest step that equation 3 still asks of a price, in units of its 1/b. A
            price on points is taken as fixed.
        rising: for each price, whether a rise promises more than a fall.
    """

    prices: Array
    active: Mask
    multipliers: Array
    residual: float
    rising: Mask
    _point: Point
    _pull: Array
    _held: Mask
    _normals: Array

    @property
    def gamma(self) -> float:
        """The share's multiplier: the profit given up per unit of further share."""
        return float(self.multipliers[-1])

    def is_peak(self) -> bool | None:
        """Whether the Lagrangian bends down in every direction that the constraints leave open.

        None if the eigenvalue solver gave up.
        """
        point, market = self._point, self._point.market
        bend = point.curvature()
        free = ~self._held & (bend > 1e-290)
        if not free.any():
            return True
        # The Hessian is diagonal plus rank 2m, scaled here to about -1 on the diagonal.
        unit = 1 / np.sqrt(bend[free, None])
        slopes = point.shares * self._pull
        diagonal = ((point.b * (point.shares + slopes)) @ market.weights)[free, None] * unit**2
        left, right = (point.b * point.shares * market.weights)[free] * unit, slopes[free] * unit
        fixed = (
            orth(self._normals.T[free] * unit) if len(self._normals) else np.zeros((len(unit), 0))
        )

        def apply(vectors: Array) -> Array:
            vectors = vectors.reshape(len(unit), -1)
            across = fixed @ (fixed.T @ vectors)
            along = vectors - across
            image = left @ (right.T @ along) + right @ (left.T @ along) - diagonal * along
            return image - fixed @ (fixed.T @ image) - across

        if len(unit) <= DENSE_PRODUCTS:
            return bool(np.linalg.eigvalsh(apply(np.eye(len(unit))))[-1] < 0)
        operator = LinearOperator((len(unit),) * 2, matvec=apply, dtype=float)
        start = np.random.default_rng(0).normal(size=len(unit))
        try:
            return bool(eigsh(operator, 1, which="LA", v0=start, tol=1e-4)[0][0] < 0)
        except ArpackNoConvergence:
            return None


def _onto_kinks(problem: PricingProblem, prices: Array, near: float) -> tuple[Array, Mask]:
    kinks = problem.market.pieces.kinks
    close = np.abs(kinks - prices[:, None]) * problem.sensitivity[:, None] <= near
    at_kink = np.asarray(close.any(axis=1))
    return np.where(
        at_kink, np.where(close, kinks, -np.inf).max(axis=1, initial=-np.inf), prices
    ), at_kink


def _active(problem: PricingProblem, point: Point, near: float) -> Mask:
    slack = problem.limits - problem.matrix @ point.prices
    rules = slack <= near * (np.abs(problem.matrix) @ (1 / problem.sensitivity))
    rows = problem.goal_matrix[: len(problem.goals)]
    # A goal is near when it is within the change that such a move of the prices makes.
    sway = np.abs(point.goal_gradients(rows)) @ (1 / problem.sensitivity)
    slacks, errors = (v[: len(rows)] for v in problem.goal_slacks(point.prices, point.sales()))
    target = problem.min_share
    share = target is not None and point.share() - target <= near * min(target, 1 - target)
    return np.array([*rules, *(slacks <= near * sway + 8 * errors), share])


def _normals(problem: PricingProblem, point: Point) -> Array:
    goals = point.goal_gradients(problem.goal_matrix[: len(problem.goals)])
    return np.vstack([problem.matrix, -goals, -point.share_gradient()])


def _multipliers(
    problem: PricingProblem, sides: list[Point], active: Mask, free: Mask, loose: Mask
) -> Array:
    """The least-squares fit of the active normals to the gradient.

    `sides` are the point as prices rise and as they fall, and `free` says which prices may go each
    way. A price that is not `loose`, on a bound or a kink, counts only where a move would pay.
    """
    pinned, bend = problem.max_share is not None, np.maximum(sides[0].curvature(), 1e-300)
    weight = 1 / np.sqrt(np.maximum(bend / bend.max(), 1e-10))
    normals = [_normals(problem, point) for point in sides]
    columns = (
        np.stack([np.vstack([v[active], *[-v[-1:]] * pinned]).T for v in normals]) * weight[:, None]
    )
    gradient = np.stack([point.gradient() for point in sides]) * weight
    size = np.abs(columns).max(axis=(0, 1)) + 1e-300
    fitted, counted = np.zeros(len(size)), np.stack([loose, np.zeros_like(loose)])
    for _ in range(10):
        if counted.any():
            fitted = (
                nnls(columns[counted] / size, gradient[counted], maxiter=100 * len(size))[0] / size
            )
        pushing = free & ~counted & ~loose & (SIGNS * (gradient - columns @ fitted) > 0)
        if not pushing.any():
            break
        counted |= pushing
    multipliers = np.zeros(len(active))
    multipliers[active] = fitted[: active.sum()]
    multipliers[-1] -= fitted[-1] if pinned else 0.0
    return multipliers


def conditions(problem: PricingProblem, prices: Array, near: float = SOLVED) -> Conditions:
    """Constraints count as active, and kinks as reached, within `near` times 1/b or the share."""
    market, sensitivity = problem.market, problem.sensitivity
    prices, at_kink = _onto_kinks(problem, prices, near)
    sides = [Point(market, prices)] * 2
    sides[1] = Point(market, prices, rising=False) if at_kink.any() else sides[0]
    free = np.stack([market.price_max - prices, prices - market.price_floor]) * sensitivity > near
    if problem.points:
        free &= ~problem.points.discrete
    active = _active(problem, sides[0], near)
    multipliers = np.zeros(len(active))
    if active.any():
        multipliers = _multipliers(problem, sides, active, free, free.all(axis=0) & ~at_kink)

    # With the goals and the share priced, it is an ordinary market whose margins are `worth`.
    rules, goals = np.split(multipliers[:-1], [len(problem.rows)])
    priced = goals @ problem.goal_matrix[: len(goals)]
    worth = (1 + priced[0]) * prices - market.costs + priced[1:-1] + multipliers[-1]
    pulls = [1 + priced[0] - point.b * (worth[:, None] - worth @ point.shares) for point in sides]
    bends = np.maximum([point.curvature() for point in sides], 1e-300)
    steps = [point.direction(pull) for point, pull in zip(sides, pulls, strict=True)]
    urges = np.where(free, SIGNS * (steps - (rules @ problem.matrix) / bends), -np.inf)
    residual = np.maximum(urges.max(axis=0), 0) * sensitivity
    # A rule's multiplier cannot be resolved against a product nobody buys.
    if active[: len(rules)].any():
        residual = residual[bends[0] / sensitivity >= 1e-8 * (bends[0] / sensitivity).max()]
    held = (at_kink | ~free.all(axis=0)) & (urges.max(axis=0) <= 0)
    normals = _normals(problem, sides[0])[multipliers != 0]
    rising = urges[0] >= urges[1]
    return Conditions(
        prices,
        active,
        multipliers,
        float(residual.max()),
        rising,
        sides[0],
        pulls[0],
        held,
        normals,
    )
