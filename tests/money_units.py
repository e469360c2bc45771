"""The same problem in another unit of money. Amounts are multiplied as decimals."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

import mmnl_convex as mc

UNITS = (1e-6, 1e9)


def times(amount, unit):
    if amount is None or isinstance(amount, dict):
        return amount and {name: times(value, unit) for name, value in amount.items()}
    if np.ndim(amount):
        return np.array([times(value, unit) for value in amount])
    return float(Decimal(repr(float(amount))) * Decimal(repr(unit)))


def market_in(market, unit):
    if rivalry := market.rivalry:
        return market_in(market.whole, unit).for_firm(rivalry.firm, times(rivalry.held, unit))
    changes = {
        name: times(getattr(market, name), unit) for name in ("costs", "price_min", "price_max")
    }
    if market.has_known_prices:
        changes["current_prices"] = times(market.known_prices, unit)
    if market.is_curved:
        return market.replace(
            tested_prices=[times(p, unit) for p in market.tested_prices], **changes
        )
    return market.replace(b=market.b / unit, **changes)


AMOUNTS = {
    mc.ChangeCount: (),
    mc.Order: (),
    mc.Ratio: (),
    mc.ShareGoal: (),
    mc.CategoryShareGoal: (),
    mc.UnitsGoal: (),
    mc.MarginGoal: (),
    mc.PriceRange: ("at_least", "at_most"),
    mc.Difference: ("at_least", "at_most"),
    mc.RevenueGoal: ("at_least", "at_most"),
    mc.ProfitGoal: ("at_least", "at_most"),
    mc.AverageCap: ("cap",),
    mc.LinearRule: ("limit",),
    mc.LinearGoal: ("shares", "limit"),
    mc.PricePoints: ("prices",),
    mc.PriceStep: ("step", "ending"),
    mc.LinearObjective: ("shares", "constant"),
}


def posed_in(posed, unit):
    """A rule, a goal or an objective. A weighted sum is taken to be money."""
    names = () if isinstance(posed, str) else AMOUNTS[type(posed)]
    changes = {name: times(getattr(posed, name), unit) for name in names}
    return replace(posed, **changes) if changes else posed
