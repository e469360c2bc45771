"""The utility of each product, and of buying nothing, in each segment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...inputs.cells import Indices
from ...inputs.columns import listing
from ...logit import Array, Mask
from ...model.validation import as_vector
from ..coefficients import Coefficients
from ..reading.estimates import Estimates
from ..reading.nonlinear_price import Levels, Smooth
from ..reading.product_table import Products
from ..reading.todays_line import TodaysLine
from ..terms import NO_PURCHASE, Term

NEVER_CHOSEN = 14  # exp(-14) is under one in a million


class Curve(NamedTuple):
    """One product's `utilities` (price, segment) at rising `prices`."""

    prices: Array
    utilities: Array


class Flattened(NamedTuple):
    """What price adds to utility, as (price, segment), in the `segments` where it was changed."""

    prices: Array
    segments: Indices
    utilities: Array

    def at(self, prices: Array) -> Array:
        """Interpolated, in a form that keeps a level stretch exactly level."""
        below = np.searchsorted(self.prices, prices, side="right") - 1
        above = np.minimum(below + 1, len(self.prices) - 1)
        widths = np.where(above > below, self.prices[above] - self.prices[below], 1.0)
        parts = (prices - self.prices[below]) / widths
        start = self.utilities[below]
        return start + parts[:, None] * (self.utilities[above] - start)


@dataclass
class Utilities:
    """Of every row of the product table in every segment: a - b p, plus any `effect` of price.

    `a` and `b` are (row, segment), and `numbers` the numeric columns of the table `line`.
    `flattened` holds, by row, what takes the place of the price's part in some segments.
    """

    line: Products
    numbers: Mapping[int, Array]
    a: Array
    b: Array
    effect: Levels | Smooth | None
    flattened: dict[int, Flattened] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        estimates: Estimates,
        table: Coefficients,
        betas: Mapping[Term, Array],
        today: TodaysLine | None = None,
    ) -> Utilities:
        """From a drawn `table` and its `betas`: of the products to price, or else of `today`."""
        effect = estimates.nonlinear_price(table)
        source = today or estimates
        shape = (len(source.line.names), len(table.segments))
        base = np.zeros(shape)
        slope = np.zeros(shape)
        for term, beta in betas.items():
            if term == NO_PURCHASE:
                continue
            values = source.values(term)
            rows = np.flatnonzero(values)  # of a product's constant, only one
            (slope if term.priced else base)[rows] += np.outer(values[rows], np.nan_to_num(beta))
        # base + slope * (p - centre) / scale, written as a - b p.
        b = 0.0 - slope / estimates.price_scale  # a bare minus would turn 0 into -0
        a = base + b * estimates.price_centre
        return cls(source.line, source.numbers, a, b, effect)

    def current_prices(self) -> Array:
        """Of every row; NaN where an own product has none."""
        return self.line.prices(self.numbers)

    def require_current_prices(self, purpose: str) -> None:
        """Refuse a table in which some product has none."""
        for row in np.flatnonzero(np.isnan(self.current_prices()))[:1]:
            raise InputError(f"{self.line.table.place(row)}: {purpose} needs the current price")

    def stated_prices(self) -> Array:
        """All the current prices and bounds in the table."""
        roles = [role for role in ("price_min", "price_max") if role in self.line.found]
        bounds = [self.numbers[self.line.found[role]] for role in roles]
        prices = np.concatenate([self.current_prices(), *bounds])
        return prices[np.isfinite(prices)]

    def along(self, row: int, prices: Array, today: float = np.nan) -> Array:
        """One row's utility as (price, segment). A curve's corners come with the price `today`."""
        utilities = self.a[row] - np.outer(prices, self.b[row])
        if isinstance(self.effect, Smooth):
            utilities += self.effect.on_curve(prices, today, self.line.names[row])
        elif self.effect:
            utilities += self.effect.at(prices, self.line.names[row])
        if flat := self.flattened.get(row):
            utilities[:, flat.segments] = self.a[row, flat.segments] + flat.at(prices)
        return utilities

    def today(self, rows: Mask | None = None) -> Array:
        """The utility of these `rows`, or of all, at their current prices, as (row, segment)."""
        prices = self.current_prices()
        chosen = range(len(prices)) if rows is None else np.flatnonzero(rows).tolist()
        by_row = [self.along(row, prices[row : row + 1])[0] for row in chosen]
        return np.reshape(by_row, (-1, self.a.shape[1]))  # two axes, even without rows

    def never_chosen(self) -> int:
        """A utility so far below every product's that hardly anyone would take it."""
        return math.floor(self.today(~np.isnan(self.current_prices())).min()) - NEVER_CHOSEN

    def curves(self, market_terms: Mapping[str, Any]) -> list[Curve]:
        """Each own product's curve; none if utility is linear in price."""
        if self.effect is None:
            return []
        rows = np.flatnonzero(~self.line.outside).tolist()
        not_given = [np.nan] * len(rows)
        lows = market_terms.get("price_min", not_given)
        highs = market_terms.get("price_max", not_given)
        curves, todays = [], self.current_prices()[rows]
        for row, low, high, today in zip(rows, lows, highs, todays, strict=True):
            prices = self.effect.corners(low, high, self.line.names[row], len(rows), today)
            curves.append(Curve(prices, self.along(row, prices, today)))
        return curves

    def rival_curve(self, row: int, low: float, high: float, price: float) -> Curve:
        """A rival's curve over its price bounds, which is exact at its current `price`."""
        assert self.effect is not None
        today, name = np.array([price]), self.line.names[row]
        self.along(row, today)  # refuses a price that the model does not cover
        if isinstance(self.effect, Levels):
            prices = self.effect.prices
        elif np.isinf(low) and np.isinf(high):
            prices = today  # with no range to draw a curve over, its price is fixed
        else:
            prices = self.effect.corners(low, high, name, len(self.a), price)
            if not low < price < high:
                prices = np.union1d(prices, today)
        return Curve(prices, self.along(row, prices, price))


def no_purchase(estimates: Estimates, table: Coefficients, constant: Array | None) -> Array:
    """The utility of buying nothing in each segment of a drawn `table`; -inf if that is no option.

    `constant` is the table's no-purchase coefficient, if it has one.
    """
    given = estimates.options["outside_utility"]
    if given is not None:
        by_class = as_vector(given, "outside utility", estimates.source.segments, "segment")
        draws_per_class = len(table.segments) // len(by_class)
        given = np.repeat(by_class, draws_per_class)
    name = estimates.options["none"]
    if name is not None and constant is None:
        raise InputError(
            f"{table.name} has no variable {name!r}; its variables are {listing(table.variables)}"
        )
    if given is not None:
        if constant is not None:
            raise InputError(
                f"{table.name} has a no-purchase coefficient, so --outside-utility would count "
                "it twice; drop that option"
            )
        constant = given
    if constant is None:
        return np.full(len(table.segments), -np.inf)
    return np.where(np.isnan(constant), -np.inf, constant)
