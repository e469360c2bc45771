"""A node of the tree over lines: its knots, how a bound narrows it, and where to split it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...logit import Array, Mask
from ..tolerances import A_LITTLE_MORE
from .kinds import MOVES, OUT, RESTS, Kinds
from .options import Options
from .passes import Pass
from .relaxation import Relaxation
from .tuning import Scales, Tuned

FIRST_KNOTS, FEWEST_KNOTS = 13, 6
EVEN_KNOTS = 0.3  # for each old cell, whatever its allowance
FEW_UNDECIDED = 3  # with so few undecided, proving each line is quicker
WAVERING = 0.7  # the variance in the number offered from which that number is worth a split


class Split(NamedTuple):
    """Of a product's "price" or "kind", or of the "count". The lower part ends `at` this."""

    box: str
    product: int
    at: float


@dataclass(frozen=True, eq=False)
class LineNode:
    """The lists that take one of its `kinds` for each product, and move only within its `box`.

    Attributes:
        number: its identity in the record.
        needs: by product, some rising prices and how many knots are wanted up to each.
        tuned: the last pass here or in a parent.
        excess: by how much that left the bound above the best value.
        heat: the next pass's, in money.
        stalls: how many passes in a row have gained next to nothing.
    """

    number: int
    kinds: Kinds
    box: Array
    bound: float
    needs: tuple[tuple[Array, Array], ...]
    tuned: Tuned | None = None
    excess: float = np.inf
    heat: float = np.inf
    stalls: int = 0

    @classmethod
    def whole(cls, relaxed: Relaxation, kinds: Kinds) -> LineNode:
        box, wanted = np.stack([relaxed.low, relaxed.high]), np.array([0.0, FIRST_KNOTS - 2])
        bound = relaxed.first_bound(kinds.offered, kinds.possible)
        return cls(0, kinds, box, bound, tuple((ends, wanted) for ends in box.T))

    def table(self, relaxed: Relaxation) -> Options:
        grid = np.repeat(self.box[1, :, None], relaxed.fineness.most_knots, axis=1)
        for i in np.flatnonzero(self.kinds.left[MOVES] & (self.box[0] < self.box[1])).tolist():
            prices, wanted = self.needs[i]
            first, last = np.interp(self.box[:, i], prices, wanted)
            count = int(min(max(last - first + 2, FEWEST_KNOTS), relaxed.fineness.most_knots))
            grid[i, : count - 1] = np.interp(np.linspace(first, last, count)[:-1], wanted, prices)
            grid[i, 0] = self.box[0, i]
        return Options.near(relaxed, self.kinds, grid)

    def within(self, relaxed: Relaxation, kinds: Kinds, box: Array) -> LineNode:
        """With its ranges moved in to allowed prices. One that is then empty cannot be moved to."""
        relaxed.domains.snap_inward(box)
        left = kinds.left.copy()
        left[MOVES] &= box[0] <= box[1]
        return replace(
            self, kinds=kinds._replace(left=left), box=np.where(left[MOVES], box, self.box[0])
        )

    def narrowed(self, table: Options, tops: Array, goal: float, excess: float) -> LineNode:
        """To the options whose `tops` pass the `goal`. New knots suit the `excess` that is left."""
        allowed = table.relaxed.fineness.on_knots * excess / min(self.kinds.most, len(table.free))
        left, box, needs = np.zeros_like(self.kinds.left), self.box.copy(), list(self.needs)
        left[table.kind[tops > goal], table.owner[tops > goal]] = True
        for i in np.flatnonzero(left[MOVES] & (box[0] < box[1])).tolist():
            knots = np.flatnonzero((table.owner == i) & (table.kind == MOVES))
            prices, own, cells = table.prices[knots], tops[knots], table.open[knots[:-1]]
            for end, inward in enumerate((np.s_[:], np.s_[::-1])):
                box[end, i] = _reached(prices[inward], own[inward], cells[inward], goal)
            # A cell's allowance matters less where its tops are already well short of the best.
            bearable = allowed + (own.max() - np.maximum(own[1:], own[:-1])) / 4
            wanted = np.sqrt(table.bulges[knots[:-1]] / bearable) + EVEN_KNOTS
            needs[i] = prices, np.append(0, np.cumsum(wanted))
        node = replace(self, needs=tuple(needs))
        return node.within(table.relaxed, self.kinds._replace(left=left), box)

    def halves(self, relaxed: Relaxation, split: Split) -> list[LineNode]:
        """The lower one first. Under a price the product moves, and above it may do anything."""
        kinds, (box, i, at) = self.kinds, split
        if box == "count":
            parts = kinds._replace(most=int(at)), kinds._replace(least=int(at) + 1)
            return [replace(self, kinds=part) for part in parts]
        if box == "kind":
            return [replace(self, kinds=part) for part in kinds.parted(i, int(at))]
        lower, upper = self.box.copy(), self.box.copy()
        lower[1, i], upper[0, i] = min(at, lower[1, i]), max(at, upper[0, i])
        moving = kinds.parted(i, MOVES)[0]
        return [self.within(relaxed, moving, lower), self.within(relaxed, kinds, upper)]

    def plain_split(self, odds: Array | None = None) -> Split:
        """On whether some undecided product is offered: the one with the most even `odds`."""
        evenness = 1.0 if odds is None else 1 + odds * (1 - odds)
        return Split("kind", int((self.kinds.undecided * evenness).argmax()), RESTS)

    def best_split(self, table: Options, found: Pass, goal: float, scales: Scales) -> Split:
        """Where the segments disagree most, as far as an option's effect on them shows it."""
        kinds, weights = self.kinds, table.relaxed.weights / scales.warmth
        offered, fineness = table.odds_of_offer(found.odds), table.relaxed.fineness
        odds = offered[kinds.undecided]
        number = kinds.offered.sum() + odds.sum()
        is_slack = table.fees.any() or number < kinds.most - 0.5
        if kinds.least < kinds.most and is_slack and odds @ (1 - odds) > WAVERING:
            return Split("count", 0, int(np.clip(number, kinds.least, kinds.most - 1)))
        best, most = self.plain_split(offered), 0.0
        # A split of prices leaves the same lines, so it is only for a node that a bound may close.
        may_close = self.stalls < fineness.stalls and kinds.undecided.sum() > FEW_UNDECIDED
        on_prices = may_close and table.earned(table.favourite(found.odds)) <= goal
        for i in table.free:
            span = table.spans[i]
            is_left, kind, prices = found.tops[span] > goal, table.kind[span], table.prices[span]
            if is_left.sum() < 2 or not kinds.possible[i]:
                continue
            odds = (found.odds[span] + 1e-6) * is_left
            odds /= odds.sum()
            # For a cut after each option: the variance of the effect between its two sides, times
            # the odds on the first. A product that is likely to be offered settles more.
            below, sums = (
                np.cumsum(odds)[:-1],
                np.cumsum(odds[:, None] * scales.effects(table, span), 0),
            )
            scores = (sums[:-1] - below[:, None] * sums[-1]) ** 2 @ weights
            scores *= (below > 0) * (np.cumsum(is_left)[:-1] < is_left.sum())
            scores *= np.where(kind[1:] == MOVES, 1, fineness.on_kinds) / (1 - below + 1e-12)
            scores *= on_prices | (kind[1:] == OUT)
            j = int(scores.argmax())
            at, (low, high) = (prices[j] + prices[j + 1]) / 2, self.box[:, i]
            if kind[j + 1] == MOVES:
                split, parts = (
                    Split("price", i, float(at)),
                    kinds.left[MOVES, i] and low < at < high,
                )
            else:
                split = Split("kind", i, int(kind[j]))
                parts = all(half.left[:, i].any() for half in kinds.parted(i, int(kind[j])))
            if parts and scores[j] > most:
                best, most = split, scores[j]
        return best


def _reached(prices: Array, tops: Array, is_open: Mask, goal: float) -> float:
    """The price, from the first of some knots on, at which their `tops` pass the `goal`."""
    j = int((tops > goal).argmax())
    if not (j and is_open[j - 1]):
        return float(prices[j])
    part = min(A_LITTLE_MORE * (tops[j] - goal) / (tops[j] - tops[j - 1]), 1)
    moved = np.nextafter(prices[j] + part * (prices[j - 1] - prices[j]), prices[j - 1])
    return float(np.clip(moved, *sorted(prices[j - 1 : j + 1])))
