"""Prices as users give them, perhaps as changes such as "+10%", and the lists that they mean."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..logit import Array, Mask, frozen

if TYPE_CHECKING:
    from .market import Market

_CHANGE = re.compile(r"\s*([-+](?:\d+\.?\d*|\.\d+)|0)\s*%\s*")


def changed_price(price: float, change: Any, is_fraction: bool) -> float:
    """Worked out in decimals, so that 10% below 9.90 is the price point 8.91."""
    start, size = (Fraction(repr(float(value))) for value in (price, change))
    try:
        return float(start + size * (abs(start) if is_fraction else 1))
    except (OverflowError, ValueError):
        raise InputError("a change of price is too large to compute with") from None


def is_change(given: Any) -> bool:
    return isinstance(given, str) and "%" in given


def price_of(market: Market, product: str, given: Any) -> Any:
    """A change is from today's price or, for a new product, from its plan. A price is kept."""
    if not is_change(given):
        return given
    if not (found := _CHANGE.fullmatch(given[:100])):
        raise InputError(
            f"the price of {product!r} is {given[:60]!r}; write a change with its sign, such as "
            "+10% or -10%"
        )
    i = market.product_index(product)
    start = market.todays_prices[i] if market.sold_today[i] else market.known_prices[i]
    if np.isnan(start):
        raise InputError(f"{product!r} has no current price to change by {given.strip()}")
    return changed_price(start, Decimal(found[1]) / 100, is_fraction=True)


def with_changes_made(market: Market, given: Any, own: Mask | None = None) -> Any:
    """`given` prices as they are or, if any is a change, by name and with that change made.

    They are for the `own` products, by default all. One change alone is for each of those, and
    where changes are by name, those that are not named keep their current prices.
    """
    mine = [name for i, name in enumerate(market.products) if own is None or own[i]]
    if is_change(given):
        given = dict.fromkeys(mine, given)
    by_name = isinstance(given, Mapping) or hasattr(given, "iloc")
    if not (by_name or isinstance(given, list | tuple)):
        return given
    pairs = list(given.items() if by_name else enumerate(given))
    if not any(is_change(value) for _, value in pairs):
        return given
    if not by_name:
        names = market.products if len(given) == market.n_products else mine
        if len(given) != len(names):
            raise InputError(f"{len(given)} prices were given for {len(names)} products")
        pairs = list(zip(names, given, strict=True))
    current = market.by_product(market.known_prices)
    kept = {name: current[name] for name in mine if not np.isnan(current[name])}
    return kept | {str(name): price_of(market, str(name), value) for name, value in pairs}


def given_prices(market: Market, prices: Any, optional: Collection[str] = ()) -> Array:
    """`prices` checked, or else the market's current ones.

    With any `optional` products, None or NaN leaves a product out. By default those that are not
    sold today are left out.
    """
    if prices is not None:
        if np.isscalar(prices) and market.n_products > 1:
            raise InputError(f"one price was given for {market.n_products} products")
        return market.line_vector(prices) if optional else market.price_vector(prices)
    is_out = np.isin(market.products, [*optional]) & ~market.sold_today
    if is_out.any() and not np.isnan(market.known_prices[~is_out]).any():
        return frozen(np.where(is_out, np.nan, market.known_prices))
    if market.current_prices is None:
        if market.whole.has_known_prices:
            raise InputError("no prices were given, and some products have no current_price")
        raise InputError("no prices were given, and the market has no current_price column")
    return market.current_prices
