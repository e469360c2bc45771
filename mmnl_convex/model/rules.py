"""Rules on prices. Each is a small object that names products and expands to inequalities."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..display import in_a_list
from ..errors import InputError
from .labels import labels_of
from .market import Market
from .price_lists import changed_price
from .validation import as_count, as_number

GREATEST_RATIO = 1e15
MOST_CHANGES = 10**9  # more than any market has products


@dataclass(frozen=True)
class Inequality:
    """sum of coefficient * price <= limit, with the words a user knows it by.

    A limit on how many prices change has `current` in place of coefficients: the products that it
    counts, with their current prices. One that bridges rungs of a ladder `skips` those.
    """

    label: str
    coefficients: Mapping[str, float]
    limit: float
    current: Mapping[str, float] = field(default_factory=dict)
    skips: tuple[str, ...] = ()


class Rung(NamedTuple):
    """A ladder's step, as `text`: `factor` times the price of any `product`, plus an `amount`."""

    text: str
    product: str | None
    factor: float = 1.0
    amount: float = 0.0


class Rule:
    """Base of the rules on prices, of price points and of goals: all that `rules=` takes."""

    # Rising rungs that it was written as a part of. They matter only if one may be left out.
    ladders: Sequence[Sequence[Rung]] = ()

    def inequalities(self, market: Market) -> list[Inequality]:
        """The rule as linear inequalities on the prices of `market`, if it is any."""
        return []


def product_names(products: str | Iterable[str], rule: str) -> tuple[str, ...]:
    """One name or several, which must differ."""
    several = isinstance(products, Iterable) and not isinstance(products, str)
    names, seen = tuple(products) if several else (products,), set()
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{rule} takes product names, not {name!r}")
        if name in seen:
            raise InputError(f"{rule} names product {name!r} twice")
        seen.add(name)
    return names  # type: ignore[return-value]


def keep_products(rule: Any, name: str, if_empty: str = "all of them") -> None:
    """Give a new `rule` its own copy of its `products`, for which None means all.

    An empty list is most often a filter that matched nothing, so a warning says how it is read.
    """
    if rule.products is None:
        return
    object.__setattr__(rule, "products", product_names(rule.products, name))
    if not rule.products:
        warnings.warn(
            f"{type(rule).__name__} was given an empty list of products, and applies to "
            f"{if_empty}; give None to mean all, or leave the rule out to mean none",
            stacklevel=4,  # past __post_init__ and __init__
        )


@dataclass(frozen=True, init=False)
class Order(Rule):
    """Prices never fall along the list: Order("P1", "P2", "P3") is P1 <= P2 <= P3.

    If a product is left out of the line, its neighbours stay in order.

    Args:
        products: two or more names, cheapest first.
    """

    products: tuple[str, ...]

    def __init__(self, *products: str) -> None:
        product_names(products, "an order")
        if len(products) < 2:
            raise InputError("an order needs at least two products")
        object.__setattr__(self, "products", products)
        object.__setattr__(self, "ladders", [[Rung(name, name) for name in products]])

    def inequalities(self, market: Market) -> list[Inequality]:
        return [
            Inequality(f"{cheap} <= {dear}", {cheap: 1.0, dear: -1.0}, 0.0)
            for cheap, dear in pairwise(self.products)
        ]


def by_name(values: Any) -> Any:
    """A labelled Series of numbers as a mapping; anything else as it is."""
    labels = labels_of(values)
    if labels is None or all(isinstance(value, str) for value in values):
        return values
    return dict(zip(product_names(labels, "a Series"), values, strict=True))


def own_copy(numbers: Any) -> Any:
    """A mapping, Series, array or list that the caller's later edits cannot reach."""
    return dict(numbers) if isinstance(numbers, Mapping) else deepcopy(numbers)


def limit_sides(
    at_least: float | None, at_most: float | None, name: str = "", above: float = -math.inf
) -> list[tuple[str, float, float]]:
    """The symbol, sign and checked value of each limit that is given."""
    if at_least is None and at_most is None:
        raise InputError(f"{name} needs at_least, at_most or both")
    sides = ((">=", -1.0, at_least), ("<=", 1.0, at_most))
    return [(s, sign, as_number(v, name, above)) for s, sign, v in sides if v is not None]


@dataclass(frozen=True)
class PriceRange(Rule):
    """at_least <= price <= at_most. Unlike a market's price bounds, it reports what it costs.

    Args:
        product: the product's name.
        at_least: its lowest price.
        at_most: its highest price.
    """

    product: str
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        product_names([self.product], "a price range")
        limit_sides(self.at_least, self.at_most, f"the price range of {self.product!r}")

    def inequalities(self, market: Market) -> list[Inequality]:
        return [
            Inequality(f"{self.product} {symbol} {value:.12g}", {self.product: sign}, sign * value)
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


class FromToday(Rule):
    """Base of the rules that are measured from today's prices. They skip a product with none."""

    products: str | Iterable[str] | None
    name: ClassVar[str]

    def _prices(self, market: Market) -> dict[str, float]:
        """Of the products named, or of all; NaN for those that have none."""
        if np.isnan(market.whole.todays_prices).all() and market.whole.sold_today.any():
            raise InputError(
                f"{self.name} is measured from current prices, and the market has no "
                "current_price column"
            )
        chosen = [*map(market.product_index, self.products or ())] or range(market.n_products)
        return {market.products[i]: float(market.todays_prices[i]) for i in chosen}

    def current(self, market: Market) -> dict[str, float]:
        """Today's price of each product of the `market` that the rule applies to."""
        return {name: p for name, p in self._prices(market).items() if not math.isnan(p)}

    def skipped(self, market: Market) -> list[str]:
        """Those of the `market` that it would apply to, if they had a price today."""
        return [name for name, price in self._prices(market).items() if math.isnan(price)]


def skipping_notes(market: Market, rules: Iterable[Rule]) -> list[str]:
    """A sentence on the products that any of the `rules` skip."""
    measured = [rule for rule in rules if isinstance(rule, FromToday)]
    names = list(dict.fromkeys(name for rule in measured for name in rule.skipped(market)))
    have = "has" if len(names) == 1 else "have"
    said = f"Rules about current prices skip {in_a_list(names)}, which {have} none today."
    return [said] * bool(names)


Change = float | tuple[float | None, float | None] | None


@dataclass(frozen=True)
class PriceChange(FromToday):
    """Each price stays near its current one, up or down: within an `amount`, or a `fraction` of it.

    Either may be a pair: the least and the greatest change, with their signs. So (-0.05, 0.1) lets
    a price fall by 5% or rise by 10%. None leaves one side open.

    Args:
        products: one name or several; by default all.
        amount: the greatest change, in money.
        fraction: the greatest change as a part of the current price, as 0.1 for 10%. Given both,
            the tighter one counts.
    """

    products: str | Iterable[str] | None = None
    amount: Change = None
    fraction: Change = None
    name = "a limit on change"

    def __post_init__(self) -> None:
        keep_products(self, self.name)
        for kind in ("amount", "fraction"):
            if isinstance(given := getattr(self, kind), list):
                object.__setattr__(self, kind, tuple(given))
        if {*self._signed(self.amount), *self._signed(self.fraction)} == {None}:
            raise InputError("a limit on change needs an amount, a fraction or both")

    def _signed(self, size: Change) -> tuple[float | None, float | None]:
        """The least and the greatest change."""
        if size is None:
            return None, None
        if not (isinstance(size, tuple) and len(size) == 2):
            if (most := as_number(size, self.name)) < 0:
                raise InputError(f"a limit on change must be 0 or more, not {most:g}")
            return -most, most
        least, greatest = (end if end is None else as_number(end, self.name) for end in size)
        if least is not None and greatest is not None and least > greatest:
            raise InputError(f"the least change, {least:g}, is above the greatest, {greatest:g}")
        return least, greatest

    def _range(self, current: float) -> tuple[float | None, float | None]:
        """Each end is the tighter of those that the amount and the fraction give."""
        amounts, fractions = self._signed(self.amount), self._signed(self.fraction)

        def end(side: int, tighter: Callable[..., float | None]) -> float | None:
            changes = (amounts[side], False), (fractions[side], True)
            moved = (changed_price(current, *change) for change in changes if change[0] is not None)
            return tighter(moved, default=None)

        return end(0, max), end(1, min)

    def inequalities(self, market: Market) -> list[Inequality]:
        ranges = (PriceRange(name, *self._range(p)) for name, p in self.current(market).items())
        return [row for each in ranges for row in each.inequalities(market)]


@dataclass(frozen=True)
class ChangeCount(FromToday):
    """No more than `at_most` of some products leave their current prices.

    One that keeps its price may stay off its price points, but must meet all other limits.

    Args:
        products: one name or several; by default all.
        at_most: how many of their prices may change.
    """

    products: str | Iterable[str] | None = None
    at_most: int | None = None
    name = "a count of changes"

    def __post_init__(self) -> None:
        if isinstance(self.products, Real):
            raise InputError(f"give the number by name, as in ChangeCount(at_most={self.products})")
        keep_products(self, self.name)
        as_count(self.at_most, "the number of prices that may change")

    def inequalities(self, market: Market) -> list[Inequality]:
        current = self.current(market)
        label = f"changes({', '.join(self.products or ())}) <= {self.at_most}"
        return [Inequality(label, {}, min(self.at_most or 0, MOST_CHANGES), current)] * bool(
            current
        )


@dataclass(frozen=True)
class _Comparison(Rule):
    product: str
    other: str
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        name = f"the {type(self).__name__.lower()} of {self.product!r} and {self.other!r}"
        product_names((self.product, self.other), name)
        self._check_limits(name)

    def _check_limits(self, name: str) -> None:
        limit_sides(self.at_least, self.at_most, name)


class Difference(_Comparison):
    """at_least <= price of `product` - price of `other` <= at_most.

    Args:
        product: a product's name.
        other: the product that it is compared with.
        at_least: the least difference.
        at_most: the greatest difference.
    """

    def inequalities(self, market: Market) -> list[Inequality]:
        return [
            Inequality(
                f"{self.product} - {self.other} {symbol} {value:.12g}",
                {self.product: sign, self.other: -sign},
                sign * value,
            )
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


class Ratio(_Comparison):
    """at_least * price of `other` <= price of `product` <= at_most * price of `other`.

    Args:
        product: a product's name.
        other: the product that it is compared with.
        at_least: the least ratio.
        at_most: the greatest ratio.
    """

    def _check_limits(self, name: str) -> None:
        for _, _, value in limit_sides(self.at_least, self.at_most, name, above=0.0):
            if not 1 / GREATEST_RATIO <= value <= GREATEST_RATIO:
                raise InputError(
                    f"{name} is {value:g}, so one price is lost in the other's rounding; limit the "
                    "price itself"
                )

    def inequalities(self, market: Market) -> list[Inequality]:
        return [
            Inequality(
                f"{self.product} {symbol} {value:.12g} * {self.other}",
                {self.product: sign, self.other: -sign * value},
                0.0,
            )
            for symbol, sign, value in limit_sides(self.at_least, self.at_most)
        ]


@dataclass(frozen=True)
class AverageCap(Rule):
    """A weighted average price is at most `cap`.

    Args:
        cap: the highest average.
        weights: fixed weights by product, such as last year's units. A list of names weighs
            those products equally, and the default all products.
    """

    cap: float
    weights: Mapping[str, float] | Iterable[str] | None = None

    def __post_init__(self) -> None:
        as_number(self.cap, "the cap on an average")
        if self.weights is None:
            return
        given = by_name(self.weights)
        names = product_names(given, "an average")
        given = given if isinstance(given, Mapping) else dict.fromkeys(names, 1.0)
        weights = {name: as_number(given[name], f"the weight of {name!r}") for name in names}
        if min(weights.values(), default=0) < 0 or not any(weights.values()):
            raise InputError("the weights of an average must be >= 0, and not all 0")
        if math.isinf(sum(weights.values())):
            raise InputError("the weights of an average are too large to add up; scale them down")
        object.__setattr__(self, "weights", weights)

    def inequalities(self, market: Market) -> list[Inequality]:
        if isinstance(self.weights, Mapping):
            weights = self.weights
            terms = ", ".join(n if w == 1 else f"{n}: {w:.12g}" for n, w in weights.items())
        else:
            weights, terms = dict.fromkeys(market.products, 1.0), ""
        total = sum(weights.values())
        shares = {name: weight / total for name, weight in weights.items()}
        return [Inequality(f"average({terms}) <= {self.cap:.12g}", shares, float(self.cap))]


@dataclass(frozen=True)
class LinearRule(Rule):
    """Any linear rule: the sum of each coefficient times its product's price is at most `limit`.

    Args:
        coefficients: by product name.
        limit: the most that the sum may be.
        label: what results call the rule.
    """

    coefficients: Mapping[str, float]
    limit: float
    label: str = "a linear rule"

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", own_copy(self.coefficients))

    def inequalities(self, market: Market) -> list[Inequality]:
        terms = {
            n: as_number(g, self.label) for n, g in by_name(self.coefficients).items() if g != 0
        }
        if not terms:
            raise InputError(f"{self.label} has no price in it")
        return [Inequality(self.label, terms, as_number(self.limit, self.label))]
