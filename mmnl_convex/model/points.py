"""Price points: the rules that ask for them, and what those rules allow together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..form.points import PointSets
from ..form.points import Step as Step
from ..logit import Array, frozen
from .curves import CurveMarket
from .market import Market
from .rules import Rule, keep_products, product_names
from .validation import as_number

# Doubles count exactly to 2^53; the search may look well past the interval.
EXACT_INTEGERS = 2.0**47


@dataclass(frozen=True)
class PricePoints(Rule):
    """A product may take only these prices. It overrules a `PriceStep`.

    Args:
        product: the product's name.
        prices: its allowed prices, in any order.
    """

    product: str
    prices: Iterable[float]

    def __post_init__(self) -> None:
        product_names(self.product, "price points")
        name = f"a price point of {self.product!r}"
        given = self.prices if isinstance(self.prices, Iterable) else [self.prices]
        prices = {as_number(float(p) if isinstance(p, Decimal) else p, name) for p in given}
        if not prices:
            raise InputError(f"product {self.product!r} was given no price points")
        object.__setattr__(self, "prices", tuple(sorted(prices)))


@dataclass(frozen=True)
class PriceStep(Rule):
    """Prices are `ending` plus a whole multiple of `step`: PriceStep(1, 0.99) gives 4.99, 5.99.

    Args:
        step: the distance between allowed prices.
        ending: one allowed price.
        products: those that it applies to; by default all whose price is not fixed.
    """

    step: float
    ending: float = 0.0
    products: Iterable[str] | None = None

    def __post_init__(self) -> None:
        as_number(self.step, "the price step", 0)
        as_number(self.ending, "the price ending")
        keep_products(self, "a price step", if_empty="none of them")


@dataclass(frozen=True)
class TestedPrices(Rule):
    """Each product of a `CurveMarket` may take only its own tested prices."""

    __test__ = False  # whatever its name says to pytest


def point_rules(step: float | None, ending: float | None, tested_only: bool) -> list[Rule]:
    """The rules that `solve`'s keywords stand for."""
    if step is None and ending:
        raise InputError("a price ending needs a price step, such as step 1 with ending 0.99")
    rules: list[Rule] = [] if step is None else [PriceStep(step, ending or 0.0)]
    if tested_only:
        rules.append(TestedPrices())
    return rules


class AllowedPrices(PointSets):
    """The price points that some rules ask for on a market."""

    @classmethod
    def of(cls, market: Market, rules: Sequence[Rule]) -> AllowedPrices | None:
        """The points that `rules` ask for, if any."""
        lists = _lists(market, [rule for rule in rules if isinstance(rule, PricePoints)])
        steps = _steps(market, [rule for rule in rules if isinstance(rule, PriceStep)])
        if any(isinstance(rule, TestedPrices) for rule in rules):
            if not isinstance(market, CurveMarket):
                raise InputError("only a market of price curves has tested prices to keep to")
            if steps:
                raise InputError("keep to the tested prices or to a price step, not both")
            lists = dict(enumerate(market.tested_prices)) | lists
        each = range(market.n_products)
        points = cls(
            tuple(None if i in lists else steps.get(i) for i in each), tuple(map(lists.get, each))
        )
        if not points.discrete.any():
            return None
        points._check(market)
        return points

    def _check(self, market: Market) -> None:
        reach = np.abs(market.price_interval()).max(axis=0).clip(1e-290, 1e290)
        for i, step in enumerate(self.steps):
            # In whole numbers, since the scale of a tiny step is beyond any float.
            if step and Fraction(reach[i]) * step.scale + step.step >= EXACT_INTEGERS:
                raise InputError(
                    f"the price step and ending of product {market.products[i]!r} have too many "
                    f"digits for prices as large as {reach[i]:.3g}; round them"
                )


def _lists(market: Market, rules: Sequence[PricePoints]) -> dict[int, Array]:
    lists = {}
    for rule in rules:
        i = market.product_index(rule.product)
        if i in lists:
            raise InputError(f"product {rule.product!r} has two lists of price points; keep one")
        lists[i] = frozen(rule.prices)
    return lists


def _steps(market: Market, rules: Sequence[PriceStep]) -> dict[int, Step]:
    """A step that names its products overrules one for all."""
    general, named = {}, {}  # type: dict[int, Step], dict[int, Step]
    for rule in rules:
        step, steps = Step.of(rule.step, rule.ending), general if rule.products is None else named
        chosen = np.flatnonzero(market.price_floor < market.price_max).tolist()
        if rule.products is not None:
            chosen = [market.product_index(name) for name in rule.products]
        for i in chosen:
            if steps.setdefault(i, step) != step:
                raise InputError(f"product {market.products[i]!r} has two price steps; keep one")
    return general | named
