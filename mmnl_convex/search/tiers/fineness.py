"""How many knots and tiers a pass takes.

Part of the bound's excess is only what it allows between knots and between tiers. That part
falls with the square of their number, while a pass's cost rises in proportion. So each pass
measures it, and the next takes just enough of each to keep it a modest part of the excess.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, Index
from ..arrays import ProblemArrays
from ..tolerances import SMALLEST_NORMAL

FIRST_KNOTS, FIRST_TIERS = 17, 12
FEWEST_KNOTS, MOST_KNOTS = 7, 60  # for one product, without its kinks
FEWEST_TIERS, MOST_TIERS = 12, 40
MAX_ENTRIES = 25_000_000  # knots of all products x tiers x segments, which take 8 bytes each
ON_KNOTS, ON_TIERS = 0.3, 0.3  # of the excess: the allowances to aim for
TO_CLOSE = 1.5  # times what a node lacks to close: its allowances need fall no further
GROWTH = 1.4  # in either number, from one pass to the next


class Allowances(NamedTuple):
    """What a pass's bound allowed between each product's `knots`, and between the `tiers`."""

    knots: Array
    tiers: float


class Fineness(NamedTuple):
    """The number of each product's `knots`, and of each segment's `tiers`."""

    knots: Index
    tiers: int

    @classmethod
    def first(cls, products: int) -> Fineness:
        return cls(np.full(products, FIRST_KNOTS), FIRST_TIERS)

    def fits(self, arrays: ProblemArrays) -> bool:
        knots = self.knots.sum() + arrays.pieces.kinks.size
        return bool(knots * self.tiers * arrays.m <= MAX_ENTRIES)

    def refined(self, paid: Allowances, excess: float, lacking: float) -> Fineness:
        """For a node that is `excess` above the best value, and `lacking` that much to close."""
        on_knots = paid.knots.sum() + SMALLEST_NORMAL
        if not np.isfinite(on_knots + paid.tiers + excess):
            return self
        enough = 1 - TO_CLOSE * lacking / (on_knots + paid.tiers)

        def growth(allowed: float, part: float) -> float:
            kept = np.fmax(part * excess / allowed, enough)
            return float(np.clip(kept**-0.5, 1 / GROWTH, GROWTH))

        # A product's allowance is its need over the square of its knots. For a given sum of
        # those, the fewest knots in all go by the cube root of the needs.
        shares = np.cbrt(paid.knots / on_knots * self.knots**2)
        knots = shares * np.sqrt(shares.sum()) * growth(on_knots, ON_KNOTS)
        knots = np.clip(knots, self.knots / GROWTH, self.knots * GROWTH**2)
        knots = np.where(paid.knots > 0, knots, self.knots)  # it has every allowed price
        tiers = self.tiers * growth(paid.tiers + SMALLEST_NORMAL, ON_TIERS)
        return Fineness(
            np.clip(knots, FEWEST_KNOTS, MOST_KNOTS).round().astype(int),
            round(np.clip(tiers, FEWEST_TIERS, MOST_TIERS)),
        )
