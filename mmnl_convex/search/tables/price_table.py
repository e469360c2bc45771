"""The table: each product's knots, and the most that profit can bulge between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...form.domains import Domains
from ...form.rows import SalesRow
from ...logit import Array, Index, Mask, others
from ..arrays import ProblemArrays
from ..box import PriceBox
from ..tolerances import A_LITTLE_MORE, SMALLEST_NORMAL

CROWDING = 2  # knots are densest within the range over this of the best known price
CACHED = 32_768  # numbers in one temporary array, so that a few fit in the processor's cache


def slices(count: int, each: int) -> Iterator[slice]:
    """Parts of `count` things that hold `each` numbers apiece, of a size that stays in cache."""
    size = max(1, CACHED // each)
    return (slice(start, start + size) for start in range(0, count, size))


def crowded(box: PriceBox, near: Array, within: Array, size: int) -> Array:
    """(product, size): rising prices across the box, densest `within` that distance of `near`."""
    low, high = box.low[:, None], box.high[:, None]
    centre, unit = np.clip(near[:, None], low, high), within[:, None] + SMALLEST_NORMAL
    first, last = np.arcsinh((low - centre) / unit), np.arcsinh((high - centre) / unit)
    return centre + unit * np.sinh(first + np.linspace(0, 1, size) * (last - first))


def knots_near(domains: Domains, box: PriceBox, grid: Array, rests: Array) -> Array:
    """(product, knot): allowed prices near a `grid`, with the box's ends and kinks, and `rests`."""
    low, high = box.low[:, None], box.high[:, None]
    grid = np.clip(grid, low, high)
    grid[:, 0], grid[:, -1] = box.low, box.high
    grid = domains.spread(np.maximum.accumulate(grid, axis=1))
    # Utility must be linear wherever prices between two knots count.
    kinked = domains.open_cells(grid).any(axis=1, keepdims=True)
    kinks = np.where(kinked, np.clip(box.pieces.kinks, low, high), high)
    grid = np.sort(np.hstack([grid, kinks, np.fmin(rests[:, None], high)]))
    grid[:, 1:] = np.sort(np.where(grid[:, 1:] > grid[:, :-1], grid[:, 1:], high))
    return grid[:, : (grid < high).sum(axis=1).max() + 1]


def _beside_open_cells(cells: Mask) -> Index:
    """(product, knot): how many of the cells on either side of it are open."""
    padded = np.pad(cells, ((0, 0), (1, 1))).astype(np.intp)
    return padded[:, :-1] + padded[:, 1:]


def _set_apart(prices: Array, counts: Index, cells: Mask, rests: Array) -> tuple[Array, Index]:
    """With each price in `rests` repeated, so that one copy of it ends no open cell."""
    copies = 1 + (prices == rests[:, None]) * _beside_open_cells(cells)
    counts = counts + (copies - 1).sum(axis=1)
    rows = (np.repeat(row, times) for row, times in zip(prices, copies, strict=True))
    return np.array([row.take(range(counts.max()), mode="clip") for row in rows]), counts


@dataclass(frozen=True, eq=False)
class Knots:
    """Rising `prices` (product, knot) across a box. A row with only `counts` repeats its last.

    A cell, between two neighbours, is `open` if any price strictly inside it is allowed. An
    knot has `changed` if it answers only for prices that some count takes as a change.
    """

    box: PriceBox
    prices: Array
    counts: Index
    open: Mask
    attractions: Array  # (product, knot, segment)
    b: Array  # (product, cell or 1, segment)
    changed: Mask

    @classmethod
    def across(cls, arrays: ProblemArrays, box: PriceBox, near: Array, size: int) -> Knots:
        """`size` knots for each product, and its kinks."""
        return cls.near(arrays, box, crowded(box, near, (box.high - box.low) / CROWDING, size))

    @classmethod
    def near(
        cls, arrays: ProblemArrays, box: PriceBox, grid: Array, rests: Array | None = None
    ) -> Knots:
        """Allowed prices near a rising `grid` (product, position), and the ends and kinks.

        Given `rests`, each product has one more knot, which answers for that price alone. Where
        it is NaN the product cannot rest, and all its knots have changed.
        """
        prices = knots_near(arrays.domains, box, grid, box.high if rests is None else rests)
        counts = (prices < box.high[:, None]).sum(axis=1) + 1
        cells, changed = arrays.domains.open_cells(prices), np.zeros(prices.shape, dtype=bool)
        if rests is not None:
            prices, counts = _set_apart(prices, counts, cells, rests)
            cells = arrays.domains.open_cells(prices)
            changed = (prices != rests[:, None]) | (_beside_open_cells(cells) > 0)
        utilities, b = box.pieces.along(prices)
        b = b[:, :-1] if box.pieces.kinks.size else b
        return cls(box, prices, counts, cells, np.exp(utilities - box.shift), b, changed)

    def nearest(self, prices: Array) -> Index:
        """Of several knots at one price, that is the one which rests."""
        distances = np.abs(self.prices - prices[:, None])
        return np.lexsort((self.changed, distances))[:, 0]

    def at(self, chosen: Index) -> Array:
        return self.prices[np.arange(len(chosen)), chosen]

    def spans(self) -> Array:
        """(end, product, knot): the prices that a knot answers for, its open cells."""
        low, high = self.prices.copy(), self.prices.copy()
        np.copyto(low[:, 1:], self.prices[:, :-1], where=self.open)
        np.copyto(high[:, :-1], self.prices[:, 1:], where=self.open)
        return np.stack([low, high])

    def allowances(self, earnings: SalesRow, weights: Array, profits: Array, eps: float) -> Array:
        """For each knot, h^2 / 8 times a bound on -d2 profit / d price2 in the cells beside it.

        `profits` (end, segment) bound r, and -r'' = alpha b q + b (alpha - b (x - r)) q (1 - 2 q).
        """
        if not self.open.any():
            return np.zeros_like(self.prices)
        # Arrays are (product, cell, segment). Alpha has either sign, so x may rise or fall.
        alpha, x = earnings.revenue[:, None, None], earnings.worth(self.prices)[..., None]
        least_x, most_x = np.minimum(x[:, :-1], x[:, 1:]), np.maximum(x[:, :-1], x[:, 1:])
        reach = np.abs(alpha).max() * self.box.price_reach + np.abs(earnings.shares).max()
        bend = np.zeros(self.open.shape)
        for part in slices(len(weights), self.prices.size):
            e, b = self.attractions[..., part], self.b[..., part]
            low, high = self.box.rivals[:, :, None, part]
            least, most = np.minimum(e[:, 1:], e[:, :-1]), np.maximum(e[:, 1:], e[:, :-1])
            least, most = least / (least + high), most / (most + low)
            peak = np.minimum(np.maximum(least, 0.25), most)
            top = peak * (1 - 2 * peak)
            bottom = np.minimum(least * (1 - 2 * least), most * (1 - 2 * most))
            signed = alpha * b
            large = signed - b * b * (least_x - profits[1, part])
            small = signed - b * b * (most_x - profits[0, part])
            worst = np.maximum(large * top, large * bottom)
            np.maximum(worst, np.maximum(small * top, small * bottom), out=worst)
            rounding = 8 * eps * (abs(signed) + b * b * reach)
            worst += np.maximum(signed * least, signed * most) + most * rounding
            bend += worst @ weights[part]
        bulge = np.maximum(bend, 0) * np.diff(self.prices) ** 2 * (A_LITTLE_MORE / 8)
        padded = np.pad(np.where(self.open, bulge, 0.0), ((0, 0), (1, 1)))
        return np.maximum(padded[:, 1:], padded[:, :-1])

    def alternatives(self, margins: Array, weights: Array, chosen: Index) -> Array:
        """Profit, at `margins` (product, knot), of `chosen` with any one knot swapped in."""
        each, e = np.arange(len(chosen)), self.attractions
        own = e[each, chosen]
        earned, total = others(margins[each, chosen][:, None] * own), self.box.outside + others(own)
        return ((earned[:, None] + margins[..., None] * e) / (total[:, None] + e)) @ weights

    def ascend(self, margins: Array, weights: Array, bonus: Array, chosen: Index) -> Index:
        """A list at which no one swap adds to profit + `bonus`, or at least a better one."""
        chosen, e = chosen.copy(), self.attractions
        own = e[np.arange(len(chosen)), chosen]
        for _ in range(3):
            before = chosen.copy()
            earned, total = margins[np.arange(len(chosen)), chosen] @ own, own.sum(axis=0)
            for i in np.flatnonzero(self.counts > 1):
                earned, total = (
                    earned - margins[i, chosen[i]] * own[i],
                    np.maximum(total - own[i], 0),
                )
                profits = (earned + margins[i, :, None] * e[i]) / (self.box.outside + total + e[i])
                chosen[i] = (profits @ weights + bonus[i]).argmax()
                own[i] = e[i, chosen[i]]
                earned, total = earned + margins[i, chosen[i]] * own[i], total + own[i]
            if (before == chosen).all():
                break
        return chosen

    def reaching(self, tops: Array, cutoff: float) -> Array:
        """The prices (end, product) outside which `tops`, interpolated, are at most `cutoff`."""
        ends, each = [], np.arange(len(tops))
        cells = np.pad(self.open, ((0, 0), (1, 1)))
        for order in (np.s_[:, :], np.s_[:, ::-1]):
            values, prices = tops[order], self.prices[order]
            kept = (values > cutoff).argmax(axis=1)
            outer = np.maximum(kept - 1, 0)
            inside, beside = values[each, kept], values[each, outer]
            part = np.fmin(A_LITTLE_MORE * (inside - cutoff) / (inside - beside), 1)
            moved = prices[each, kept] + part * (prices[each, outer] - prices[each, kept])
            moved = np.nextafter(moved, prices[each, outer])
            ends.append(np.where(cells[order][each, kept], moved, prices[each, kept]))
        return np.stack(ends)
