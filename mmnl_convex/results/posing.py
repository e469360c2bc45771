"""From a function's options to the problem and the money that they describe."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.firms import firm_name, is_by_name, prices_by_name
from ..model.market import Market, require_market
from ..model.points import point_rules
from ..model.problem import PricingProblem, as_rules
from ..model.rules import Rule
from ..model.validation import as_number
from ..money import Money

LONGEST_CURRENCY = 8


def seller_of(market: Market, options: Mapping[str, Any]) -> Market:
    """The market of the `firm` in the `options`, or the `market` itself if they name none."""
    firm, rival_prices = options.get("firm"), options.get("rival_prices")
    require_market(market)
    if firm is None and rival_prices is None:
        return market
    if market.rivalry:
        raise InputError(
            f"this market is already that of firm {market.rivalry.firm!r}; give the firm and the "
            "rival prices to `for_firm`, or pass the whole market"
        )
    if firm is None:
        raise InputError("rival prices need the firm whose rivals they are: give --firm")
    return market.for_firm(firm, rival_prices)


def seller_and_prices(
    market: Market, prices: Any, options: Mapping[str, Any]
) -> tuple[Market, Any]:
    """`seller_of`, and its part of `prices`. Any of those that are rivals' are held there."""
    if options.get("firm") is None or prices is None or getattr(market, "firms", None) is None:
        return seller_of(market, options), prices
    own = market.owned_by(firm_name(options["firm"]))
    if is_by_name(prices, market.products):
        listed = prices_by_name(prices, market.products, "price")
    elif np.shape(prices) == own.shape:
        listed = market.price_vector(prices)
    else:
        return seller_of(market, options), prices
    given = {name: p for name, p in market.by_product(listed).items() if not math.isnan(p)}
    held = {name: given.pop(name) for name in compress(market.products, ~own) if name in given}
    if held and options.get("rival_prices") is not None:
        raise InputError("rivals' prices are given twice: among the prices, and as rival prices")
    return seller_of(market, {**options, "rival_prices": held} if held else options), given


def posed_rules(options: Mapping[str, Any]) -> list[Rule]:
    """The `rules`, and those that the options on price points stand for."""
    points = point_rules(
        options["price_step"], options["price_ending"], options["tested_prices_only"]
    )
    return [*as_rules(options["rules"]), *points]


def pose(market: Market, options: Mapping[str, Any]) -> PricingProblem:
    """`options` are all the `PriceOptions`, and any others that the caller has.

    The `market` is already the seller's, so `firm` and `rival_prices` are not read.
    """
    checked_money(options)
    rules = posed_rules(options)
    share, maximize = options.get("min_share"), options.get("maximize", "profit")
    return PricingProblem.pose(market, rules, share, options["market_size"], maximize)


def checked_money(options: Mapping[str, Any]) -> Money:
    """The `market_size` and `currency` among a user's options."""
    size, symbol = options.get("market_size"), options.get("currency")
    if symbol is not None and not (isinstance(symbol, str) and len(symbol) <= LONGEST_CURRENCY):
        raise InputError(
            f"the currency must be a symbol or a code such as $ or EUR, not {symbol!r}"
        )
    return Money(None if size is None else as_number(size, "the market size", 0), symbol)


def money_of(settings: Mapping[str, Any]) -> Money:
    return Money(settings.get("market_size"), settings.get("currency"))
