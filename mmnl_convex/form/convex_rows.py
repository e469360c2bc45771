"""Convex limits on prices, which the form knows only by their tangent planes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..logit import Array
from .rows import RULE_MISS

FLATTER = 0.45  # a step of Newton's halves the slope of a square, which needs no help


@dataclass(frozen=True, eq=False)
class Plane:
    """`slopes` @ prices <= `limit`, wherever the convex row of this `name` and `origin` holds."""

    name: str
    origin: int
    slopes: Array
    limit: float

    def excess(self, prices: Array) -> float:
        return float(self.slopes @ prices - self.limit)

    @property
    def steepness(self) -> float:
        return float(np.abs(self.slopes).max())

    def step_onto(self, prices: Array) -> Array:
        """The shortest move from `prices` to the plane."""
        normal = self.slopes / self.steepness
        return -self.excess(prices) / self.steepness * normal / (normal @ normal)


@dataclass(frozen=True, eq=False)
class ConvexRow:
    """g(prices) <= 0, for a convex g.

    Attributes:
        origin, tolerance: as for `SeparableRows`.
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

    def deep_cut(self, prices: Array) -> Plane | None:
        """As `cut`, but taken nearer the row's edge for as long as g is much flatter there.

        Far outside, the tangent of a steep g cuts off next to nothing, and its slopes are vast.
        """
        plane, at, stride = self.cut(prices), prices, 1.0
        while plane and self.bends and stride >= 1 and 0 < plane.steepness < np.inf:
            nearer = self.cut(trial := at + stride * plane.step_onto(at))
            if (
                nearer
                and nearer.excess(prices) > 0
                and nearer.steepness < FLATTER * plane.steepness
            ):
                plane, at, stride = nearer, trial, 2 * stride
            else:
                stride /= 2
        return plane
