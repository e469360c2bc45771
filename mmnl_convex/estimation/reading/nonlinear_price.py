"""The part of utility that is not linear in price: part-worths of levels, a logarithm, a square."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...display import ceiling, exact
from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array
from ..coefficients import Coefficients
from ..price_names import PriceForm
from .part_worths import sums_to_zero

UTILITY_ERROR = 1e-5  # aimed at; it moves a share by a like fraction
FEWEST_PIECES, MOST_PIECES = 16, 512
MOST_ROWS = 500_000  # of the market, which caps the pieces where there are many segments


@dataclass(frozen=True)
class Levels:
    """Part-worths (level, segment) at rising tested prices, interpolated in between."""

    prices: Array
    worths: Array

    def at(self, prices: Array, product: str) -> Array:
        """Utility as (price, segment)."""
        for price in prices[(prices < self.prices[0]) | (prices > self.prices[-1])][:1]:
            raise InputError(
                f"the price {exact(price)} of {product!r} is outside the tested prices, "
                f"{exact(self.prices[0])} to {exact(self.prices[-1])}, and curves are not "
                "extrapolated"
            )
        # The weight of each level at each price, as (level, price).
        blend = [np.interp(prices, self.prices, unit) for unit in np.eye(len(self.prices))]
        return np.transpose(blend) @ self.worths

    def corners(self, low: float, high: float, product: str, count: int, today: float) -> Array:
        """The prices of a product's curve."""
        return self.prices

    def describe(self, curves: Sequence[Array]) -> str:
        """In words, for the account of the model."""
        return f"a curve through the part-worths at {', '.join(map(exact, self.prices))}"


@dataclass(frozen=True)
class Smooth:
    """log * ln(p / scale) + square * ((p - centre) / scale)^2, with coefficients by segment."""

    log: Array
    square: Array
    centre: float
    scale: float

    def at(self, prices: Array, product: str) -> Array:
        """Utility as (price, segment)."""
        utility = np.outer(((prices - self.centre) / self.scale) ** 2, self.square)
        if not self.log.any():
            return utility
        if prices.min() <= 0:
            raise InputError(f"log price needs the prices of {product!r} to stay above 0")
        return utility + np.outer(np.log(prices / self.scale), self.log)

    def error(self, prices: Array) -> float:
        """The most by which chords between `prices` miss: h^2 / 8 times the curvature."""
        curvature = 2 * np.abs(self.square).max() / self.scale**2
        if self.log.any():
            curvature = curvature + np.abs(self.log).max() / prices[:-1] ** 2
        return float((curvature * np.diff(prices) ** 2 / 8).max(initial=0))

    def corners(self, low: float, high: float, product: str, count: int, today: float) -> Array:
        """The prices of a product's curve, in a market of `count` products.

        Its price `today` is no corner, which would be a kink that the model lacks.
        """
        if not (math.isfinite(low) and math.isfinite(high) and low <= high):
            raise InputError(
                f"log or squared price becomes a curve over each product's price range, so "
                f"{product!r} needs a price_min and a price_max above it in the product table"
            )
        self.at(np.array([low]), product)  # refuses the logarithm of a price of 0
        space = np.geomspace if self.log.any() else np.linspace
        pieces = FEWEST_PIECES
        most = min(MOST_PIECES, MOST_ROWS / (count * len(self.log)))
        while 2 * pieces <= most and self.error(space(low, high, pieces + 1)) > UTILITY_ERROR:
            pieces *= 2
        grid = space(low, high, pieces + 1)
        if low < today < high:  # on either side of it, half a piece and then whole ones
            place = np.interp(today, grid, np.arange(pieces + 1))
            below, above = (2 * round(side) + 2 for side in (place, pieces - place))
            grid = np.append(space(low, today, below)[::2], space(today, high, above)[1::2])
        return np.unique(grid.clip(low, high))

    def on_curve(self, corners: Array, today: float, product: str) -> Array:
        """Like `at`, but the piece round the price `today` is the tangent there.

        So today's shares and implied costs are the model's own. It misses by no more than a chord.
        """
        utility = self.at(corners, product)
        if corners[0] < today < corners[-1]:
            ends = np.searchsorted(corners, today) + np.array([-1, 0])
            slope = 2 * self.square * (today - self.centre) / self.scale**2
            if self.log.any():
                slope += self.log / today
            height = self.at(np.array([today]), product)
            utility[ends] = height + np.outer(corners[ends] - today, slope)
        return utility

    def describe(self, curves: Sequence[Array]) -> str:
        """In words, for the account of the model."""
        forms = []
        if self.log.any():
            forms.append("log")
        if self.square.any():
            forms.append("squared")
        points = max(map(len, curves))
        error = max(map(self.error, curves))
        return (
            f"{' and '.join(forms)} price, as curves of up to {points} points that are off by at "
            f"most {ceiling(error, 2)} in utility"
        )


def price_effect(
    table: Coefficients,
    forms: Mapping[str, PriceForm],
    tested: Array | None,
    effects_coded: bool,
    centre: float,
    scale: float,
) -> Levels | Smooth | None:
    """What `forms` add to utility; None if it is linear in price."""
    values = {name: np.nan_to_num(table.values[table.variables.index(name)]) for name in forms}
    levels = {name: form for name, form in forms.items() if form.is_level}
    if tested is not None and not levels:
        raise InputError(
            f"{table.name} has no levels of the price for --price-levels; its variables are "
            f"{listing(table.variables, 40)}. If they have another stem, give that with --price"
        )
    for name in levels:
        for k in np.flatnonzero(np.isnan(table.values[table.variables.index(name)]))[:1]:
            raise InputError(
                f"{table.name}: {name!r} is blank for {table.segments[k]!r}; every level of the "
                "price needs a part-worth, 0 if it is the reference"
            )
    if not forms:
        return None
    if len(levels) == len(forms):
        if centre or scale != 1:
            raise InputError("levels of the price have no centre or scale; give them as prices")
        return _levels(table.name, levels, np.array([*values.values()]), tested, effects_coded)
    if levels:
        raise InputError(
            f"{table.name}: {listing([*forms])} mix price levels with a function of price"
        )
    log = np.zeros(len(table.segments))
    square = np.zeros(len(table.segments))
    for name, form in forms.items():
        if form.kind == "log":
            log += values[name] / math.log(form.number)
        else:
            square += values[name]
    if centre and log.any():
        raise InputError("log price cannot be centred; fold any constant into the none coefficient")
    return Smooth(log, square, centre, scale)


def _levels(
    source: str, forms: Mapping[str, PriceForm], worths: Array, tested: Array | None, effects: bool
) -> Levels:
    """Match `worths` (variable, segment) to the tested prices, and fill in an omitted level."""
    numbers = [form.number for form in forms.values()]
    kinds = {form.kind for form in forms.values()}
    names = listing([*forms])
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{source}: {names} give a level of the price twice")
    may_be_positions = "price" not in kinds and all(number % 1 == 0 for number in numbers)
    if tested is None:
        small = max(numbers) <= len(numbers) + 1
        numbered = "position" in kinds or (may_be_positions and small)
        has_reference = not worths.any(axis=1).all()
        complete = len(numbers) > 1 and (sums_to_zero(worths) or has_reference)
        if numbered or not complete:
            message = (
                f"{source}: {names} are taken for levels of the price. Give every tested price, "
                "the omitted level's too, as in --price-levels 20,30,40"
            )
            if numbered:
                message += ". If the numbers are classes, give --pattern '{variable}_{class}'"
            raise InputError(message)
        tested = np.array(numbers)
    # A reading is each variable's index in `tested`, its number taken as a price or a position.
    readings = set()
    if "position" not in kinds and set(numbers) <= set(tested.tolist()):
        readings.add(tuple(tested.tolist().index(number) for number in numbers))
    first = 0 if 0 in numbers else 1
    if may_be_positions and max(numbers) - first < len(tested):
        readings.add(tuple(int(number) - first for number in numbers))
    if len(readings) != 1 or len(tested) > len(numbers) + 1:
        raise InputError(
            f"{source}: {names} do not match the tested prices {', '.join(map(exact, tested))} in "
            "exactly one way. Each must hold a tested price (price=$20) or its position "
            "(price_level1), and only one level may be omitted"
        )
    omitted = -worths.sum(axis=0) if effects else np.zeros(worths.shape[1])
    full = np.tile(omitted, (len(tested), 1))  # (level, segment)
    full[list(readings.pop())] = worths
    return Levels(np.sort(tested), full[tested.argsort()])
