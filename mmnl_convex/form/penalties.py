"""What comes off the objective: a sum of penalties, each the greatest of some pieces.

    penalty_g(p) = max_j  slopes_j . p  +  sum_i (revenue_ji p_i + shares_ji) q_i  +  constant_j

The size of a change, |p - c|, has the two pieces p - c and c - p. A smooth convex function of
prices has its tangent planes as pieces, as many as a proof needs. No piece has terms in both prices
and sales.

A greatest is no less than any mean. So a *mix*, which gives each penalty's pieces weights that sum
to 1, turns the penalties into tolls and costs, and the objective can only rise (Lemma 48).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..logit import EPS, Array, Index, Mask
from ..threads import cached_property
from .convex_rows import ConvexRow, Plane
from .rows import SalesRow


@dataclass(frozen=True, eq=False)
class Penalties:
    """The pieces of all penalties, stacked in the penalties' order.

    Attributes:
        groups: for each piece, the number of its penalty.
        slopes, revenue, shares: (piece, product).
        centre: prices at which the penalties are of their usual size, such as the current ones.
        curves: for each penalty that is known by its tangents, a row whose excess is that penalty,
            and whose `origin` is its number. Its pieces lie below it.
    """

    groups: Index
    slopes: Array
    revenue: Array
    shares: Array
    constants: Array
    centre: Array
    curves: tuple[ConvexRow, ...] = ()

    @classmethod
    def none(cls, products: int) -> Penalties:
        nothing = np.zeros((0, products))
        return cls(np.zeros(0, dtype=np.intp), nothing, nothing, nothing, np.zeros(0), nothing)

    def __len__(self) -> int:
        """The number of pieces."""
        return len(self.groups)

    @cached_property
    def firsts(self) -> Index:
        """By penalty, where its pieces start."""
        return np.unique(self.groups, return_index=True)[1]

    @cached_property
    def membership(self) -> Array:
        """(penalty, piece): 1 for its own pieces, and otherwise 0."""
        return np.equal.outer(np.arange(len(self.firsts)), self.groups) * 1.0

    @cached_property
    def on_sales(self) -> Mask:
        """Which pieces are about sales."""
        return np.asarray(self.revenue.any(axis=1) | self.shares.any(axis=1))

    @cached_property
    def sales_rows(self) -> list[SalesRow]:
        """The sums in those pieces."""
        each = np.flatnonzero(self.on_sales)
        return [SalesRow("piece", self.revenue[j], self.shares[j]) for j in each]

    def only(self, kept: Index | Mask) -> Penalties:
        weights = self.slopes[kept], self.revenue[kept], self.shares[kept]
        return Penalties(
            self.groups[kept], *weights, self.constants[kept], self.centre, self.curves
        )

    def with_planes(self, planes: Sequence[Plane]) -> Penalties:
        """With those tangents of its curves that are not among its pieces yet."""
        if not planes:
            return self
        n, nothing = self.slopes.shape[1], np.zeros(2 * self.slopes.shape[1])
        old = np.column_stack([self.groups, self.slopes, self.revenue, self.shares, self.constants])
        new = [np.concatenate([[p.origin], p.slopes, nothing, [-p.limit]]) for p in planes]
        table = np.unique(np.vstack([old, *new]) + 0.0, axis=0)
        table = table[np.isfinite(table).all(axis=1)]
        slopes, revenue, shares = np.split(table[:, 1:-1], [n, 2 * n], axis=1)
        groups = table[:, 0].astype(np.intp)
        return Penalties(groups, slopes, revenue, shares, table[:, -1], self.centre, self.curves)

    def touching(self, prices: Array) -> Penalties:
        """With each curve's tangent at `prices`, so that the pieces are exact there."""
        return self.with_planes([curve.plane(prices) for curve in self.curves])

    def without_curves(self) -> Penalties:
        """The pieces alone, which take no more off the objective."""
        return replace(self, curves=())

    def pieces(self, prices: Array, sales: Array) -> Array:
        """(piece, ...) at `prices` (product, ...), which sell `sales`."""
        sums = self.slopes @ prices + self.revenue @ (prices * sales) + self.shares @ sales
        return (sums.T + self.constants).T

    def greatest(self, by_piece: Array) -> Array:
        """(penalty, ...) from (piece, ...)."""
        return np.maximum.reduceat(by_piece, self.firsts) if len(self) else by_piece

    def each(self, prices: Array, sales: Array) -> Array:
        """Every penalty in full, at one list of `prices`."""
        amounts = self.greatest(self.pieces(prices, sales))
        for curve in self.curves:
            tangent = curve.plane(prices).excess(prices)
            amounts[curve.origin] = max(amounts[curve.origin], tangent)
        return amounts

    def total(self, prices: Array, sales: Array) -> float:
        return float(self.each(prices, sales).sum()) if len(self) else 0.0

    def mix_at(self, prices: Array, sales: Array) -> Array:
        """The mix of the pieces that are greatest there."""
        pieces = self.pieces(prices, sales)
        return self.as_mix(np.where(pieces < self.greatest(pieces)[self.groups], 0.0, 1.0))

    def as_mix(self, weights: Array) -> Array:
        return weights / (self.membership @ weights)[self.groups]

    def size(self, prices: Array, sales: Array) -> float:
        """Of the terms in their total, which its rounding error scales with."""
        if not len(self):
            return 0.0
        exact = self.touching(prices)
        weights = np.abs(exact.slopes), np.abs(exact.revenue), np.abs(exact.shares)
        gross = Penalties(exact.groups, *weights, np.abs(exact.constants), self.centre)
        return float(exact.mix_at(prices, sales) @ gross.pieces(np.abs(prices), sales))

    def least(self, low: Array, high: Array) -> Array:
        """By penalty, a number that it does not go below in a box, or minus infinity."""
        ends = np.where(self.slopes > 0, low, np.where(self.slopes < 0, high, 0.0))
        terms = np.column_stack([self.slopes * ends, self.constants])
        # A piece without slopes is exact, so that a penalty of 0 is known to be the least.
        rounding = 4 * EPS * self.slopes.shape[1] * np.abs(terms).sum(axis=1)
        lowest = terms.sum(axis=1) - np.where(self.slopes.any(axis=1), rounding, 0.0)
        return self.greatest(np.where(self.on_sales, -np.inf, lowest))
