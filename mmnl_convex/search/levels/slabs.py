"""The gauge, one number for how cheap a price list is, and slabs of lists with a like gauge.

Left free, the segments disagree: some find all prices low together, while others never see that
happen. That is most of the bound's excess where the optimum is flat, as under a floor on share. No
split of one price removes it, but a split of the gauge does.

The gauge is what the products' attractions add up to for one made-up customer. It must be convex in
price, as they are: under a mean price, a few deep discounts hide behind many small rises.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...form.evaluation import Evaluation
from ...form.form import Form
from ...logit import EPS, Array
from ..tables.price_table import Options
from ..tolerances import SMALLEST_NORMAL

KEENNESS = 1.5  # the made-up customer's b over the typical one, since keen segments disagree most
GREATEST_RISE = 6.0  # in that customer's utility for a product, from the best price to the lowest
LEAST_WEIGHT = 1e-6  # of the greatest, for a product in the gauge


@dataclass(frozen=True, eq=False)
class Slab:
    """The price lists whose gauge, sum_i exp(a_i - b_i p_i), lies from `low` to `high`.

    Every b is positive.
    """

    a: Array
    b: Array
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def whole(cls, form: Form, prices: Array, lowest: Array) -> Slab:
        """All lists. Near `prices`, the gauge falls by 1 as all prices rise by 1."""
        depth = np.maximum(prices - lowest, 0) + SMALLEST_NORMAL
        b = np.minimum(KEENNESS * form.sensitivity, GREATEST_RISE / depth)
        weights = Evaluation(form, prices).curvature() + SMALLEST_NORMAL
        weights = np.maximum(weights / weights.max(), LEAST_WEIGHT)
        return cls(np.log(weights / weights.sum() / b) + b * prices, b)

    def claims(self) -> dict[str, Any]:
        return {"a": self.a.tolist(), "b": self.b.tolist()}

    def terms(self, prices: Array) -> Array:
        """Each product's term of the gauge, at `prices` (product, ...)."""
        return np.exp(self.a - self.b * prices.T).T

    def rounding(self, low: Array, high: Array) -> float:
        """A relative error for the gauge at prices in a box."""
        sizes = np.abs(self.a) + self.b * np.maximum(np.abs(low), np.abs(high))
        return float(16 * EPS * (64 + len(sizes) + sizes.max()))

    def within(self, low: Array, high: Array) -> Slab:
        """With its ends moved in to what a box of prices allows, so that they are finite."""
        room = self.rounding(low, high)
        least = float(self.terms(high).sum() * (1 - room))
        most = float(self.terms(low).sum() * (1 + room)) + SMALLEST_NORMAL
        return replace(self, low=max(self.low, least), high=min(self.high, most))

    def dips(self, options: Options) -> Array:
        """(product, option): lowered by these, a cell's chord lies under the gauge's term.

        They reach down to the tangent in the middle of each open cell.
        """
        prices, at_options = options.prices, self.terms(options.prices)
        middle = self.terms((prices[:, :-1] + prices[:, 1:]) / 2)
        rise = self.b[:, None] * np.diff(prices) / 2
        dips = np.zeros_like(prices)
        dips[:, :-1] = options.open * (at_options[:, :-1] - middle * (1 + rise))
        from_before = options.open * (at_options[:, 1:] - middle * (1 - rise))
        np.maximum(dips[:, 1:], from_before, out=dips[:, 1:])
        return dips
