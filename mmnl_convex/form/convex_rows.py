"""Convex limits on prices, which the form knows only by their tangent planes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..logit import Array
from .rows import RULE_MISS


@dataclass(frozen=True, eq=False)
class Plane:
    """`slopes` @ prices <= `limit`, wherever the convex row of this `name` and `origin` holds."""

    name: str
    origin: int
    slopes: Array
    limit: float

    def excess(self, prices: Array) -> float:
        return float(self.slopes @ prices - self.limit)


@dataclass(frozen=True, eq=False)
class ConvexRow:
    """g(prices) <= 0, for a convex g.

    Attributes:
        origin, tolerance: as for `PriceRows`.
        tangent: gives the slopes and the limit of g's tangent plane at some prices.
        bends: false if g is piecewise linear, so that finitely many planes are exact.
    """

    name: str
    origin: int
    tangent: Callable[[Array], tuple[Array, float]]
    bends: bool
    tolerance: float

    def plane(self, prices: Array) -> Plane:
        """Its excess at those `prices` is g there."""
        return Plane(self.name, self.origin, *self.tangent(prices))

    def cut(self, prices: Array) -> Plane | None:
        """A plane that `prices` break; None if they meet the row.

        They may pass it by half of what they may pass a price row by, so they meet its planes too.
        """
        plane = self.plane(prices)
        sizes = np.abs(plane.slopes)
        allowance = min(self.tolerance * sizes.sum() / 4, RULE_MISS * sizes @ np.abs(prices) / 2)
        return None if plane.excess(prices) <= allowance else plane
