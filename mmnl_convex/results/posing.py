"""From a function's options to the problem, the time and the money that they describe."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..budget import Budget
from ..errors import InputError
from ..model.market import Market
from ..model.points import point_rules
from ..model.problem import PricingProblem, as_rules
from ..model.validation import as_number
from ..money import Money

LONGEST_CURRENCY = 8


def pose(market: Market, options: Mapping[str, Any]) -> PricingProblem:
    """`options` are all the `PriceOptions`, and any others that the caller has."""
    symbol = options.get("currency")
    if symbol is not None and not (isinstance(symbol, str) and len(symbol) <= LONGEST_CURRENCY):
        raise InputError(
            f"the currency must be a symbol or a code such as $ or EUR, not {symbol!r}"
        )
    points = point_rules(
        options["price_step"], options["price_ending"], options["tested_prices_only"]
    )
    rules = [*as_rules(options["rules"]), *points]
    share, maximize = options.get("min_share"), options.get("maximize", "profit")
    return PricingProblem.pose(market, rules, share, options["market_size"], maximize)


def time_budget(time_limit: float | None) -> Budget:
    if time_limit is None or time_limit == math.inf:
        return Budget()
    return Budget(0.0 if time_limit == 0 else as_number(time_limit, "the time limit", 0))


def money_of(settings: Mapping[str, Any]) -> Money:
    return Money(settings.get("market_size"), settings.get("currency"))
