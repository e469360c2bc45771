"""The gauge, one number for how cheap a price list is, and slabs of lists with a like gauge.

Left free, the segments disagree: some find all prices low together, while others never see that
happen. That is most of the bound's excess where the optimum is flat, as under a floor on share. No
split of one price removes it, but a split of the gauge does.

The gauge is what the products' attractions add up to for one made-up customer. It must be convex in
price, as they are: under a mean price, a few deep discounts hide behind many small rises.

Where only some prices may change, the number that do is the gauge instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...form.evaluation import Evaluation
from ...form.form import Form
from ...form.rows import SeparableRows
from ...logit import EPS, Array, Mask
from ..tables.price_table import Knots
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

    def at(self, knots: Knots) -> Array:
        """(product, knot): each product's term of the gauge."""
        return self.terms(knots.prices)

    def terms(self, prices: Array) -> Array:
        """The same at `prices` (product, ...)."""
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

    def dips(self, knots: Knots) -> Array:
        """(product, knot): lowered by these, a cell's chord lies under the gauge's term.

        They reach down to the tangent in the middle of each open cell.
        """
        prices, at_knots = knots.prices, self.terms(knots.prices)
        middle = self.terms((prices[:, :-1] + prices[:, 1:]) / 2)
        rise = self.b[:, None] * np.diff(prices) / 2
        dips = np.zeros_like(prices)
        dips[:, :-1] = knots.open * (at_knots[:, :-1] - middle * (1 + rise))
        from_before = knots.open * (at_knots[:, 1:] - middle * (1 - rise))
        np.maximum(dips[:, 1:], from_before, out=dips[:, 1:])
        return dips


@dataclass(frozen=True, eq=False)
class CountSlab:
    """The price lists that keep the counts among some `rows`, and change each price of `moving`.

    Its gauge is the number of changes that one `row` counts.
    """

    rows: SeparableRows
    moving: Mask
    row: int = 0

    @property
    def low(self) -> float:
        return float(self.rows.jumps[self.row] @ self.moving)

    @property
    def high(self) -> float:
        return float(self.rows.limits[self.row])

    @property
    def rests(self) -> Array:
        """By product, the price at which it may rest, or NaN."""
        return np.where(self.moving, np.nan, self.rows.rests)

    def with_moving(self, more: Mask) -> CountSlab:
        return replace(self, moving=self.moving | more)

    def rounded(self, prices: Array, odds: Array) -> Array:
        """`prices`, with those least likely to move put back at rest until the counts hold."""
        rows, changed = self.rows, self.moving.copy()
        for i in np.argsort(-odds):
            changed[i] |= rows.changed(prices)[i] and not rows.held(changed)[i]
        return np.where(changed | np.isnan(rows.rests), prices, rows.rests)

    def at(self, knots: Knots) -> Array:
        return self.rows.jumps[self.row, :, None] * knots.changed

    def rounding(self, low: Array, high: Array) -> float:
        return 16 * EPS * (64 + len(low))

    def dips(self, knots: Knots) -> Array:
        """None are needed, since a count is the same throughout an open cell."""
        return np.zeros_like(knots.prices)


AnySlab = Slab | CountSlab
