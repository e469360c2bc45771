"""Algorithm 1's convex subproblem: one CVXPY problem, whose level and planes are Parameters.

Profit is split in two. CVXPY sees that C(q) = sum_i curvature_i q_i x_i is concave. If the rest is
concave too, its tangent planes lie above it, and so C plus any of them lies above profit.
"""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from ..errors import SolverError
from ..logit import Array
from ..model.market import Market
from ..model.rules import Rule
from .concavity import ConcaveBox
from .region import ShareRegion

SPARE_PLANES = 6  # beyond the products + 1 that can meet at a peak
MOST_ENTRIES = 4000  # of the planes; CVXPY is slow to compile a much larger Parameter


@dataclass(frozen=True, eq=False)
class Plan:
    """What a subproblem is built from. Money is measured in the `unit`."""

    market: Market
    reference: int
    concave: ConcaveBox
    rules: tuple[Rule, ...]
    unit: float


class Subproblem:
    """Maximise the slack by which C plus each plane exceeds the level.

    Asking for that, and not for mere feasibility, keeps the verdict off a solver's unreliable
    "infeasible".

    Attributes:
        level: a Parameter, in the market's money.
        planes: a Parameter. Each row has slopes on `q_scaled` and on `q0_scaled`, then a constant.
    """

    def __init__(self, plan: Plan) -> None:
        market, k, ((low, high), self.curvature) = plan.market, plan.reference, plan.concave
        self.market, self.unit, n = market, plan.unit, market.n_products
        centre = market.segment_optimal_prices()[:, k]
        self.region = region = ShareRegion(
            market, market.a[:, k], market.b[:, k], (low, high), centre
        )
        rows = max(3, min(n + 1 + SPARE_PLANES, MOST_ENTRIES // n))
        self.level = cp.Parameter(name="level", value=0.0)
        self.planes = cp.Parameter((rows, n + 2), name="planes")
        self.planes.value = np.tile(self._tangent(region.centre), (rows, 1))
        self._used = 1  # the other rows repeat the first

        slack, concave = cp.Variable(name="slack"), cp.Variable(name="concave_part")
        rest = self.planes @ cp.hstack([region.scaled, region.scaled_no_purchase, 1])
        self._above = concave + rest >= self.level / self.unit + slack
        under = concave <= region.scaled_earnings(self.curvature * region.scale / self.unit)
        constraints = [*region.constraints, *region.meeting(plan.rules), under, self._above]
        self.problem = cp.Problem(cp.Maximize(slack), constraints)

    def _tangent(self, prices: Array) -> Array:
        """In (q, q_0), profit has degree 0 and C degree 1, so the plane's constant is profit."""
        market, region = self.market, self.region
        with np.errstate(all="ignore"):
            relative = np.exp(region.b * (region.centre - prices))
            outside = 1 / (region.no_purchase_scale + region.scale @ relative)
            slopes = market.gradient(prices) / (region.b * outside)
            weights = self.curvature * region.scale
            own = -slopes / relative - weights * (prices - market.costs - 1 / region.b)
            shared = slopes.sum() - (weights / region.b) @ relative
            plane = np.array([*own, shared, market.profit(prices)]) / self.unit
        if not np.isfinite(plane).all():
            raise SolverError("a tangent plane overflows: the shares span too many magnitudes")
        return plane

    def add_plane(self, prices: Array) -> None:
        """The tangent at `prices`. If no row is free, the two that mattered least become one.

        Their mean by the last solve's duals is a valid plane too, and bounds as tightly as both.
        """
        planes, row = self.planes.value.copy(), self._used
        if row == len(planes):
            duals = np.maximum(self._above.dual_value, 1e-300)
            pair = np.argsort(duals)[:2]
            row, planes[pair[1]] = pair[0], duals[pair] @ planes[pair] / duals[pair].sum()
        planes[row] = self._tangent(prices)
        self.planes.value, self._used = planes, min(self._used + 1, len(planes))
