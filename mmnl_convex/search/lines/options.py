"""A node's table: every product's options, and the allowances for the prices between them.

A product that may move has some *knots* across its range. Any prices earn at most a mean of the
lists of knots around them, once each knot carries an allowance for the cells beside it (Lemma 55).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...logit import Array, Index, Mask, others
from ...threads import cached_property
from ..box import PriceBox
from ..tables.price_table import knots_near, slices
from ..tolerances import A_LITTLE_MORE
from .kinds import MOVES, OUT, Counts, Kinds
from .relaxation import Relaxation

# Where the others' attraction is cut into slices, as parts of its range in logarithms.
SLICES = np.linspace(0, 1, 3)[:, None] ** 1.5


@dataclass(frozen=True, eq=False)
class Options:
    """All options in one row: each product's knots, rising, then its resting and its leaving out.

    Attributes:
        owner, kind, prices: by option. Leaving out has the price NaN.
        margins: by option, what a sale earns.
        attractions, b: (option, segment). Leaving out has the attraction 0.
        open: by option, whether any price is allowed between it and the next knot.
    """

    relaxed: Relaxation
    kinds: Kinds
    owner: Index
    kind: Index
    prices: Array
    margins: Array
    attractions: Array
    b: Array
    open: Mask

    @classmethod
    def near(cls, relaxed: Relaxation, kinds: Kinds, grid: Array) -> Options:
        """With knots near a rising `grid` (product, position), whose ends are the ranges'."""
        pieces, high = relaxed.form.demand.pieces, grid[:, -1]
        box = PriceBox(pieces, relaxed.earnings, grid[:, 0], high)
        knots = knots_near(relaxed.domains, box, grid, high)
        is_new = np.diff(knots, prepend=-np.inf) > 0
        present = np.column_stack([is_new & kinds.left[MOVES, :, None], *kinds.left[MOVES + 1 :]])
        owner, place = np.nonzero(present)
        kind = np.maximum(place - knots.shape[1] + 1, MOVES)
        prices = np.column_stack([knots, relaxed.rests, high])[present]
        cells = np.pad(relaxed.domains.open_cells(knots), ((0, 0), (0, 3)))[present]
        piece, is_sold = pieces.piece(owner, prices), kind != OUT
        margins = relaxed.earnings.revenue[owner] * prices + relaxed.earnings.shares[owner]
        attractions = np.exp(pieces.on_piece(owner, piece, prices)) * is_sold[:, None]
        shown = np.where(is_sold, prices, np.nan)
        table = shown, margins * is_sold, attractions, pieces.b[owner, piece], cells
        return cls(relaxed, kinds, owner, kind, *table)

    @cached_property
    def spans(self) -> list[slice]:
        """By product, where its options stand."""
        starts = np.searchsorted(self.owner, np.arange(self.owner[-1] + 2)).tolist()
        return [slice(*ends) for ends in pairwise(starts)]

    @cached_property
    def free(self) -> list[int]:
        """The products that have more than one option."""
        return [i for i, span in enumerate(self.spans) if span.stop - span.start > 1]

    @cached_property
    def fees(self) -> Array:
        """By option, its fixed cost."""
        return self.relaxed.choice.fixed_costs[self.owner] * (self.kind != OUT)

    def least(self, values: Array) -> Array:
        """By product, the least of `values` (option, ...)."""
        return np.array([values[span].min(axis=0) for span in self.spans])

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """(product, segment): each one's least and greatest attraction."""
        return self.least(self.attractions), -self.least(-self.attractions)

    @cached_property
    def most_sold(self) -> Array:
        """By segment, the greatest sum of attractions that the number offered allows."""
        most, kinds = self.ends[1], self.kinds
        spare = kinds.most - kinds.offered.sum()
        added = np.sort(most[kinds.undecided], axis=0)[::-1][:spare]
        return most[kinds.offered].sum(axis=0) + added.sum(axis=0)

    def rows(self, counts: Counts) -> tuple[Array, Array]:
        """Loads (row, option) and limits: of the `counts`, and then of the linear price rows.

        A price row says nothing, and so has no loads, until all of its products are offered.
        """
        rules = self.relaxed.rules
        holds = self.relaxed.is_kept & ~rules.matrix[:, ~self.kinds.offered].any(axis=1)
        on_prices = (rules.matrix * holds[:, None])[:, self.owner] * np.nan_to_num(self.prices)
        loads = np.vstack([counts.loads[:, self.kind, self.owner], on_prices])
        return loads, np.append(counts.limits, rules.limits * holds)

    @cached_property
    def bulges(self) -> Array:
        """By option: h^2 / 8 times a bound on the downward curvature in the cell above it.

        With q the product's share of a segment, and rho what the others would earn without it,
        -r'' = q (1 - q) (2 alpha b - b^2 (x - rho) (1 - 2 q)). Both follow from F, the others'
        attraction with that of not buying. So the range of F is taken a slice at a time.
        """
        relaxed, found = self.relaxed, np.zeros(len(self.owner))
        if not len(cells := np.flatnonzero(self.open)):
            return found
        few, many = 1 + others(self.ends[0]), 1 + np.minimum(others(self.ends[1]), self.most_sold)
        rivals = few[:, None] * (many / few)[:, None] ** SLICES  # (product, cut, segment)
        buying, sold = 1 - 1 / rivals, self.margins[self.kind != OUT]
        lowest, highest = sold.min() * buying, sold.max() * buying
        lowest = np.minimum(lowest[:, :-1], lowest[:, 1:])
        highest = np.minimum(np.maximum(highest[:, :-1], highest[:, 1:]), relaxed.ceilings)
        for part in slices(len(cells), rivals[0].size):
            # Arrays are (cell, slice, segment).
            left, owner = cells[part], self.owner[cells[part]]
            e, x = (np.sort(v[[left, left + 1]], axis=0) for v in (self.attractions, self.margins))
            e, x, others_e = e[:, :, None], x[:, :, None, None], rivals[owner]
            small, large = e[0] / (e[0] + others_e[:, 1:]), e[1] / (e[1] + others_e[:, :-1])
            leads, tilts = (
                (x[0] - highest[owner], x[1] - lowest[owner]),
                (1 - 2 * small, 1 - 2 * large),
            )
            least = np.minimum(
                np.minimum(leads[0] * tilts[0], leads[0] * tilts[1]),
                np.minimum(leads[1] * tilts[0], leads[1] * tilts[1]),
            )
            b = self.b[left, None]
            pull = 2 * relaxed.earnings.revenue[owner, None, None] * b
            bracket = pull - b * b * least
            # q (1 - q) is (1 - tilt^2) / 4, and peaks where q is nearest to a half.
            peak = np.minimum(np.maximum(small, 0.5), large)
            flattest = np.minimum(small * (1 - small), large * (1 - large))
            bends = np.maximum(bracket * peak * (1 - peak), bracket * flattest).max(axis=1)
            rounding = large[:, 0] * (np.abs(pull) + 3 * b * b * relaxed.reach)[:, 0]
            found[left] = (bends + 8 * relaxed.eps * rounding) @ relaxed.weights
        widths = np.where(self.open, np.diff(self.prices, append=0), 0)
        return np.maximum(found, 0) * widths**2 * (A_LITTLE_MORE / 8)

    @cached_property
    def extras(self) -> Array:
        """By option, what it adds whatever the segments do: its allowance, less its fixed cost."""
        return np.maximum(self.bulges, np.roll(self.bulges, 1)) - self.fees

    def odds_of_offer(self, odds: Array) -> Array:
        """By product, from the `odds` on each option."""
        return np.bincount(self.owner, odds * (self.kind != OUT)).astype(float)

    def favourite(self, odds: Array) -> Index:
        """The list that the `odds` on each option round to, with an allowed number offered."""
        kinds, offered = self.kinds, self.odds_of_offer(odds)
        count = int(np.clip(np.round(offered.sum()), kinds.least, kinds.most))
        likeliest = np.argsort(-offered - kinds.offered - kinds.possible)[:count]
        liking = odds + ((self.kind != OUT) == np.isin(self.owner, likeliest))
        return np.array([span.start + liking[span].argmax() for span in self.spans])

    def earned(self, chosen: Index) -> float:
        """The relaxed value of the list with these options."""
        e = self.attractions[chosen]
        by_segment = self.margins[chosen] @ e / (1 + e.sum(axis=0))
        return (
            float(by_segment @ self.relaxed.weights - self.fees[chosen].sum())
            + self.relaxed.constant
        )

    def claims(self) -> dict[str, Any]:
        return {
            "owners": self.owner.astype(np.uint32),
            "kinds": self.kind.astype(np.uint8),
            "knots": self.prices[self.kind == MOVES],
        }
