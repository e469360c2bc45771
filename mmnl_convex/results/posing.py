"""From a function's options to the problem and the money that they describe."""

from __future__ import annotations

import os
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array
from ..model.firms import firm_name, is_by_name
from ..model.line import unbridged_notes
from ..model.market import Market, require_market
from ..model.points import point_rules
from ..model.price_lists import with_changes_made
from ..model.problem import PricingProblem, as_rules
from ..model.rules import Rule, skipping_notes
from ..model.snapshot import Snapshot
from ..model.today import notes_on_today
from ..model.validation import as_number, as_vector
from ..money import Money
from ..options import is_given

LONGEST_CURRENCY = 8


def market_of(market: Market, options: Mapping[str, Any]) -> Market:
    """The `market` with the `today` in the `options`, less the segments that they leave out."""
    require_market(market)
    if (today := options.get("today")) is not None:
        if not isinstance(today, Market | str | os.PathLike):
            raise InputError(f"today must be a Market or its file, not {type(today).__name__}")
        market = market.with_today(today if isinstance(today, Market) else Market.read(today))
    left_out = options.get("without_segments")
    return market.select(without_segments=left_out) if is_given(left_out) else market


def seller_of(market: Market, options: Mapping[str, Any]) -> Market:
    """`market_of`, as the `firm` in the `options` sees it, if they name one."""
    return _for_firm(market_of(market, options), options.get("firm"), options.get("rival_prices"))


def _for_firm(market: Market, firm: Any, rival_prices: Any) -> Market:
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
    market, firm, held = market_of(market, options), options["firm"], options["rival_prices"]
    own = None if firm is None or market.firms is None else market.owned_by(firm_name(firm))
    prices = with_changes_made(market, prices, own)
    if own is None or prices is None:
        return _for_firm(market, firm, held), prices
    if is_by_name(prices, market.products):
        listed = as_vector(prices, "price", market.products, "product", absent=np.nan)
        named = {str(name) for name, _ in prices.items()}
    elif np.shape(prices) == own.shape:
        listed, named = market.line_vector(prices), set(market.products)
    else:
        return _for_firm(market, firm, held), prices
    given = {name: p for name, p in market.by_product(listed).items() if name in named}
    theirs = {name: given.pop(name) for name in compress(market.products, ~own) if name in given}
    if theirs and held is not None:
        raise InputError("rivals' prices are given twice: among the prices, and as rival prices")
    return _for_firm(market, firm, theirs or held), given


def today_of(market: Market, current: Array | None = None) -> Snapshot | None:
    """`Snapshot.today`, for a seller whose profit there must be known."""
    if today := Snapshot.today(market, current):
        today.require_costs()
    return today


def notes_on(market: Market, problem: PricingProblem) -> list[str]:
    """How a seller's `market` and its rules were taken."""
    notes = [*market.notes(), *notes_on_today(market), *skipping_notes(market, problem.given)]
    if problem.choice:
        notes += unbridged_notes(problem.rows, set(problem.optional))
    elif market.fixed_costs.any():
        notes.append("Fixed costs are not counted, since no rule lets any product be left out.")
    return notes


def _least_share(market: Market, given: Any) -> Any:
    if not (isinstance(given, str) and given == "current"):
        return given
    if (today := Snapshot.today(market)) is None:
        raise InputError(
            "the current share is not known, since not every product has a current_price"
        )
    return today.market_share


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
    share = _least_share(market, options.get("min_share"))
    maximize = options.get("maximize", "profit")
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
