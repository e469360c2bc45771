"""Nodes in which it is still open which products rest, at their current prices.

A count is a sum of one-product terms, each 1 or 0, so it can be the tier bound's gauge. Every
segment may then choose its own products to move, but only as many as the count allows (Lemma 47).
Splitting on whether a product rests does the rest. Once no count can be broken in a node, it goes
to the usual steps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..logit import Array, Mask
from . import batch, branching, by_price, by_tier
from .arrays import ProblemArrays
from .by_tier import HardNode, Outcome, Split
from .nodes import Nodes
from .tiers.fineness import Fineness
from .tiers.slabs import CountSlab
from .work import Work

FEW_SETS = 3  # of products that may move; so few are quicker to search one by one than to bound
FIRST_KNOTS, FIRST_TIERS = 9, 9  # a rough first pass already holds most products at rest
GAINING = 0.65  # a pass that leaves less than this of the node's excess is followed by another
SETTLED = 0.03  # odds this near to 0 or 1 leave a split nothing to part


@dataclass(eq=False)
class CountNode(HardNode):
    """The part of a `node` in which every product of `slab.moving` has changed its price."""

    slab: CountSlab

    @classmethod
    def of(cls, arrays: ProblemArrays, node: Nodes) -> CountNode:
        slab = CountSlab(arrays.form.price_rows, np.zeros(arrays.n, dtype=bool))
        return cls(node, slab, Fineness(np.full(arrays.n, FIRST_KNOTS), FIRST_TIERS))

    def halves(self, arrays: ProblemArrays, split: Split) -> tuple[list[HardNode], float]:
        """For a split on resting: the half in which the product rests, then that where it moves."""
        if not split.on_resting:
            return super().halves(arrays, split)
        rests, moves = self.node.copy(), self.slab.with_moving(np.arange(arrays.n) == split.side)
        rests.prices[:, split.side] = split.at
        halves = replace(self, node=rests), replace(self, node=self.node.copy(), slab=moves)
        return [*halves], split.at

    def _settle(self) -> Mask | None:
        """Hold the products whose count is used up. Gives those that may yet rest or move.

        None if some count is broken (Lemma 46).
        """
        rows, (low, high) = self.slab.rows, self.node.prices[:, :, 0]
        self.slab = self.slab.with_moving((rows.rests < low) | (rows.rests > high))
        spare = np.where(rows.counts, rows.limits - rows.jumps @ self.slab.moving, np.inf)
        if (spare < 0).any():
            return None
        held = rows.jumps[spare == 0].any(axis=0) & ~self.slab.moving
        low[held] = high[held] = rows.rests[held]
        undecided = (low < high) & ~self.slab.moving
        at_risk = rows.jumps @ undecided > spare
        if at_risk.any():  # the count that shuts out most goes inside the planes
            self.slab = replace(self.slab, row=int((rows.jumps @ undecided - spare).argmax()))
        return undecided & rows.jumps[at_risk].any(axis=0)

    def _split(self, scores: Array) -> Split:
        i = int(scores.argmax())
        return Split(i, float(self.slab.rows.rests[i]), on_resting=True)

    def examine(self, work: Work) -> Outcome:
        """Narrow and bound the node by one pass."""
        node = self.node
        if not by_price.keep_to_rules(work, node) or (undecided := self._settle()) is None:
            return None
        if not undecided.any():
            return batch.examine(work, node)
        slab, before = self.slab, self.bound - work.threshold
        sets = math.comb(int(undecided.sum()), int(slab.high - slab.low))
        if sets <= FEW_SETS or not self.fineness.fits(work.arrays):
            return self._split(undecided.astype(float))
        with np.errstate(all="ignore"):
            if by_price.box_of(work, node).is_too_wide():
                scores = branching.splittable(node, by_price.scores(work, node)[:, None])
                return Split(i := int(scores.argmax()), float(node.prices[:, i].mean()))
            if (taken := by_tier.take_pass(work, self, slab)) is None:
                return None
        knots, found = taken
        self.earlier, odds = found.earlier, (found.odds.knots * knots.changed).sum(axis=1)
        if not (found.tops < np.inf).all():
            return self._split(undecided.astype(float))
        resting = np.where(knots.changed, -np.inf, found.tops).max(axis=1)
        if (must_move := undecided & (resting <= work.threshold)).any():
            self.slab, work.closed = slab.with_moving(must_move), max(work.closed, work.threshold)
        if must_move.any() or self.bound - work.threshold < GAINING * before:
            return self
        undecided &= node.prices[0, :, 0] < node.prices[1, :, 0]
        # Where the segments agree, moving the surest product is the short way to a settled set.
        scores = np.where(undecided, np.nan_to_num(odds * np.maximum(1 - odds, SETTLED)), -1.0)
        return self._split(scores) if undecided.any() else self
