"""The prices that each product may take, whatever the others do.

A product's *domain* is a range, or the price points within a range. A product that may rest has
its current price among its points too. Every search asks the same few questions of a domain: what
is the nearest allowed price, and is there any between these two? For a range the answers are
trivial, so no search needs to know which kind it has.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..logit import Array, Mask
from .points import PointSets


@dataclass(frozen=True, eq=False)
class Domains(PointSets):
    """For each product, the prices from `floor` to `cap` that are on its points, if it has any.

    Methods take arrays whose first axis is the product, or boxes (end, product, ...). Those that
    look for a nearby point pay no heed to the bounds.

    Attributes:
        isolated: by product, one more price that counts as a point, or NaN.
    """

    floor: Array
    cap: Array
    isolated: Array | None = None

    @classmethod
    def between(
        cls,
        floor: Array,
        cap: Array,
        points: PointSets | None = None,
        isolated: Array | None = None,
    ) -> Domains:
        if points is None:
            return cls((None,) * len(floor), (None,) * len(floor), floor, cap)
        return cls(points.steps, points.lists, floor, cap, isolated)

    def _nearest(self, prices: Array, sign: float) -> Array:
        found = super()._nearest(prices, sign)
        if self.isolated is None:
            return found
        own = self.isolated.reshape(-1, *[1] * (prices.ndim - 1))
        return np.where((sign * prices <= sign * own) & (sign * own < sign * found), own, found)

    def within(self, floor: Array, cap: Array) -> Domains:
        """The same points, between other bounds."""
        other = copy(self)  # with what has been worked out about the points
        vars(other).update(floor=floor, cap=cap)
        return other

    def among(self, kept: Mask) -> Domains:
        """Those of some products."""
        steps, lists = tuple(compress(self.steps, kept)), tuple(compress(self.lists, kept))
        isolated = None if self.isolated is None else self.isolated[kept]
        return Domains(steps, lists, self.floor[kept], self.cap[kept], isolated)

    def tightened(self) -> Domains:
        """The same prices, with each bound moved in to one of them."""
        return self.within(self.at_or_above(self.floor), self.at_or_below(self.cap))

    def holding(self, held: Mask, prices: Array) -> Domains:
        """With each `held` product fixed at its price, whether or not that is on its points."""
        return self.freed(held, *(np.where(held, prices, end) for end in (self.floor, self.cap)))

    def freed(self, free: Mask, floor: Array, cap: Array) -> Domains:
        """Between other bounds, and with no points for the `free` products."""
        steps = tuple(None if loose else own for loose, own in zip(free, self.steps, strict=True))
        lists = tuple(None if loose else own for loose, own in zip(free, self.lists, strict=True))
        return Domains(steps, lists, floor, cap, self.isolated)

    def filled_in(self) -> Domains:
        """Whole ranges, in place of any points."""
        return Domains.between(self.floor, self.cap)

    def holds(self, prices: Array) -> Mask:
        """Whether each price is in its domain."""
        return (self.floor <= prices) & (prices <= self.cap) & (self.at_or_below(prices) == prices)

    def snap_inward(self, box: Array) -> None:
        """Move the ends of a `box` in to allowed prices, in place."""
        if self.has_points:
            box[0], box[1] = self.at_or_above(box[0]), self.at_or_below(box[1])

    def spread(self, grid: Array) -> Array:
        """A rising `grid` (product, position, ...) moved onto distinct points, with the same ends.

        A range with no more points than the grid has positions gets them all.
        """
        if not self.has_points:
            return grid
        grid, size = self.at_or_below(grid), grid.shape[1]
        for j in range(1, size - 1):
            past_the_last = np.fmax(grid[:, j], self.beside(grid[:, j - 1], 1))
            grid[:, j] = np.minimum(past_the_last, grid[:, -1])
        for j in range(size - 2, 0, -1):
            before_the_next = np.fmin(grid[:, j], self.beside(grid[:, j + 1], -1))
            grid[:, j] = np.maximum(before_the_next, grid[:, 0])
        return grid

    def open_cells(self, grid: Array) -> Mask:
        """Whether any allowed price lies strictly between neighbours of a rising `grid`."""
        left, right = grid[:, :-1], grid[:, 1:]
        if not self.has_points:
            return left < right
        discrete = self.discrete.reshape(-1, *[1] * (grid.ndim - 1))
        return np.where(discrete, self.beside(left, 1), left) < right
