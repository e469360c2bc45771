"""A region: a range for each price in each market, and some decisions on the line (Lemma 60)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...form.choice import Choice, offered_at
from ...form.joint import Joint
from ...logit import Array, Mask


class Split(NamedTuple):
    """Of a `product`'s price in one `market` or, with none, on whether it is offered."""

    product: int
    market: int | None = None
    at: float = 0.0

    def by_name(self, joint: Joint) -> dict[str, str | float | None]:
        market = None if self.market is None else joint.names[self.market]
        return {"product": joint.products[self.product], "market": market, "at": self.at}


@dataclass(frozen=True, eq=False)
class Region:
    """The prices from `low` to `high` (market, product), which are infinite where none is sold.

    Attributes:
        offered, possible: by product, whether it surely is in the line, and whether it may be.
    """

    joint: Joint
    low: Array
    high: Array
    offered: Mask
    possible: Mask

    @classmethod
    def whole(cls, joint: Joint, box: tuple[Array, Array] | None = None) -> Region:
        """Within a `box`, or else the markets' own bounds."""
        forms = joint.forms
        low, high = box or (
            joint.table([form.floor for form in forms], -np.inf),
            joint.table([form.cap for form in forms], np.inf),
        )
        optional = [np.zeros(f.n_products) + (f.choice.optional if f.choice else 0) for f in forms]
        offered = joint.table(optional, 1.0).min(axis=0) == 0
        return cls(joint, low, high, offered, np.ones_like(offered)).narrowed()

    @property
    def undecided(self) -> Mask:
        return self.possible & ~self.offered

    @property
    def anchors(self) -> Array:
        """(end, product): the range of each product's lowest price."""
        return np.stack([self.low.max(axis=0) / self.joint.ratios, self.high.min(axis=0)])

    def narrowed(self) -> Region:
        """To what the links and the price points leave. The checker does the same, but exactly."""
        joint, low, high = self.joint, self.low, self.high
        has_spread = joint.spreads > 0
        for _ in range(2):
            floor, cap = low.max(axis=0) / joint.ratios, high.min(axis=0) * joint.ratios
            floor = np.where(has_spread, np.maximum(np.nextafter(floor, -np.inf), 0), floor)
            cap = np.where(has_spread, np.nextafter(cap, np.inf), cap)
            lows, highs = map(joint.by_market, (np.maximum(low, floor), np.minimum(high, cap)))
            each = [*zip((form.domains for form in joint.forms), lows, highs, strict=True)]
            low = joint.table([points.at_or_above(own) for points, own, _ in each], -np.inf)
            high = joint.table([points.at_or_below(own) for points, _, own in each], np.inf)
        return replace(self, low=low, high=high)

    @property
    def is_empty(self) -> bool:
        """Whether some range has no price, or the decisions break a limit on some market's line."""
        for form, own in zip(self.joint.forms, self.joint.sold, strict=True):
            if choice := form.choice:
                lightest = np.where(choice.matrix > 0, self.offered[own], self.possible[own])
                if ((choice.matrix * lightest).sum(axis=1) > choice.limits).any():
                    return True
        return bool((self.low > self.high).any())

    def decided(self, choice: Choice, own: Mask) -> Choice:
        """A market's `choice`, with a further row for each decision on its `own` products."""
        signs = np.where(self.offered[own], -1.0, 1.0)
        rows = np.flatnonzero(choice.optional & ~self.undecided[own])
        return replace(
            choice,
            names=choice.names + ("a decision",) * len(rows),
            matrix=np.vstack([choice.matrix, np.diag(signs)[rows]]),
            limits=np.append(choice.limits, np.minimum(signs, 0)[rows]),
        )

    def halves(self, split: Split) -> list[Region]:
        """The lower one first, or the one that offers the product."""
        if split.market is None:
            one = np.arange(len(self.offered)) == split.product
            return [
                replace(self, offered=self.offered | one),
                replace(self, possible=self.possible & ~one),
            ]
        low, high = self.low.copy(), self.high.copy()
        low[split.market, split.product] = high[split.market, split.product] = split.at
        return [replace(self, high=high).narrowed(), replace(self, low=low).narrowed()]

    def holding(self, market: int, prices: Array) -> Region:
        """The part in which one `market` has these `prices`, and so this line."""
        low, high, is_offered = self.low.copy(), self.high.copy(), offered_at(prices)
        low[market, is_offered] = high[market, is_offered] = prices[is_offered]
        possible = self.possible & (is_offered | ~self.joint.sold[market])
        return Region(self.joint, low, high, self.offered | is_offered, possible).narrowed()
