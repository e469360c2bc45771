"""How many options and levels a pass takes.

Part of the bound's excess is only what it allows between options and between levels. That part
falls with the square of their number, while a pass's cost rises in proportion. So each pass
measures it, and the next takes just enough of each to keep it a modest part of the excess.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, Index
from ..arrays import ProblemArrays
from ..tolerances import SMALLEST_NORMAL

FIRST_OPTIONS, FIRST_LEVELS = 17, 12
FEWEST_OPTIONS, MOST_OPTIONS = 7, 60  # for one product, without its kinks
FEWEST_LEVELS, MOST_LEVELS = 12, 40
MAX_ENTRIES = 25_000_000  # options of all products x levels x segments, which take 8 bytes each
ON_OPTIONS, ON_LEVELS = 0.3, 0.3  # of the excess: the allowances to aim for
TO_CLOSE = 1.5  # times what a node lacks to close: its allowances need fall no further
GROWTH = 1.4  # in either number, from one pass to the next


class Allowances(NamedTuple):
    """What a pass's bound allowed between each product's `options`, and between the `levels`."""

    options: Array
    levels: float


class Fineness(NamedTuple):
    """The number of each product's `options`, and of each segment's `levels`."""

    options: Index
    levels: int

    @classmethod
    def first(cls, products: int) -> Fineness:
        return cls(np.full(products, FIRST_OPTIONS), FIRST_LEVELS)

    def fits(self, arrays: ProblemArrays) -> bool:
        options = self.options.sum() + arrays.pieces.kinks.size
        return bool(options * self.levels * arrays.m <= MAX_ENTRIES)

    def refined(self, paid: Allowances, excess: float, lacking: float) -> Fineness:
        """For a node that is `excess` above the best value, and `lacking` that much to close."""
        on_options = paid.options.sum() + SMALLEST_NORMAL
        if not np.isfinite(on_options + paid.levels + excess):
            return self
        enough = 1 - TO_CLOSE * lacking / (on_options + paid.levels)

        def growth(allowed: float, part: float) -> float:
            kept = np.fmax(part * excess / allowed, enough)
            return float(np.clip(kept**-0.5, 1 / GROWTH, GROWTH))

        # A product's allowance is its need over the square of its options. For a given sum of
        # those, the fewest options in all go by the cube root of the needs.
        shares = np.cbrt(paid.options / on_options * self.options**2)
        options = shares * np.sqrt(shares.sum()) * growth(on_options, ON_OPTIONS)
        options = np.clip(options, self.options / GROWTH, self.options * GROWTH**2)
        options = np.where(paid.options > 0, options, self.options)  # it has every allowed price
        levels = self.levels * growth(paid.levels + SMALLEST_NORMAL, ON_LEVELS)
        return Fineness(
            np.clip(options, FEWEST_OPTIONS, MOST_OPTIONS).round().astype(int),
            round(np.clip(levels, FEWEST_LEVELS, MOST_LEVELS)),
        )
