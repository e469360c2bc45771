"""Feasible prices where no shortcut finds them: under goals, on curves, or under general rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..logit import Array
from .feasible import RULE_ROOM, Anchor
from .objective import Point

NEWTON_STEPS = 8
AIM = 4  # times the rounding error inside each goal, so that landing short is still inside


def _shortest_step(normals: Array, needs: Array) -> Array | None:
    """The least z with normals @ z >= needs, by Lawson and Hanson's reduction to NNLS."""
    sizes = np.linalg.norm(normals, axis=1) + 1e-300
    distances = needs / sizes
    unit = distances.max()
    if not 0 < unit < np.inf:
        return None
    near = distances > -1e6 * unit
    system = np.vstack([(normals / sizes[:, None]).T, distances / unit])[:, near]
    if not np.isfinite(system).all():
        return None
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        miss = system @ nnls(system, target, maxiter=50 * system.shape[1])[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return -unit * miss[:-1] / miss[-1] if miss[-1] < -1e-12 else None


@dataclass(frozen=True, eq=False)
class GoalAnchor(Anchor):
    """`prices` have room in the rules, but may miss the goals and the share limits."""

    def repair(self, prices: Array) -> Array:
        """Feasible prices near `prices` if Newton's steps find any, and else just near ones."""
        problem, market = self.problem, self.problem.market
        unit, each = 1 / problem.sensitivity, np.eye(len(prices))
        # Twice the room that `meet_rules` wants, or it would undo each step.
        spare = np.where(self.tight, 0, 2 * RULE_ROOM * problem.tolerances)
        tolerated = None  # prices that meet the goals only within their tolerances
        for _ in range(NEWTON_STEPS):
            prices = self.meet_rules(prices)
            point = Point(market, prices, rising=prices < market.price_max)
            if not problem.violations(prices):
                if (problem.goal_shortfalls(prices, point.sales(), 1) <= 0).all():
                    return prices
                tolerated = prices
            low, high = np.isfinite(market.price_floor), np.isfinite(market.price_max)
            normals = [
                point.goal_gradients(problem.goal_matrix),
                -problem.matrix,
                each[low],
                -each[high],
            ]
            room = [
                -problem.goal_shortfalls(prices, point.sales(), AIM),
                np.maximum(problem.limits - problem.matrix @ prices, 0) - spare,
                (prices - market.price_floor)[low],
                (market.price_max - prices)[high],
            ]
            with np.errstate(all="ignore"):
                step = _shortest_step(np.vstack(normals) * unit, -np.concatenate(room))
            if step is None or not np.isfinite(step).all():
                break
            prices = prices + unit * (step / max(1.0, np.abs(step).max()))
        return self.meet_rules(prices) if tolerated is None else tolerated
