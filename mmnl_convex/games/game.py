"""A market in which each firm sets its own prices for its own profit."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..form.form import Form
from ..keywords import joined_names
from ..logit import Array
from ..model.firm_rules import rules_by_firm
from ..model.market import Market, require_market
from ..model.problem import PricingProblem
from ..model.rules import Rule

SAME_PRICES = 1e-5  # of the price plus its natural step 1/b


def require_firms(market: Market, user: str) -> None:
    """`user` names what needs them, for the error."""
    require_market(market)
    if market.rivalry:
        raise InputError(f"{user} needs the market of all firms, not that of one; pass its `whole`")
    if market.firms is None:
        raise InputError(
            f"{user} needs to know who owns each product. Give the market file a column 'firm' "
            "(firms= in Python), or build it with --keep-rivals"
        )


def _require_costs(market: Market) -> None:
    """A cost can be implied only for a product that has a price today."""
    unknown, owners = np.isnan(market.costs), np.array(market.firms)
    advice = "Give every cost, since none is implied for a product that is not yet on sale"
    if market.sold_today[unknown].all():
        firms = shlex.quote(joined_names(dict.fromkeys(owners[unknown].tolist())))
        advice = f"Give every cost, or take it from today's prices: --implied-costs-for {firms}"
    market.require_costs(consequence=f"what every firm would charge is not known. {advice}")


class Game:
    """The firms of a `market`, each of which keeps to its part of the `rules`.

    Attributes:
        own: by firm, the positions of its products.
        rules: by firm.
        form: all products as one seller's. Only its demand and its limits on prices are used.
    """

    def __init__(self, market: Market, rules: Sequence[Rule] = ()) -> None:
        _require_costs(market)
        self.market, self.firms = market, market.firm_names
        self.own, self.rules = market.products_by_firm, rules_by_firm(market, rules)
        self.form = PricingProblem.pose(market, rules).form

    def form_of(self, firm: str, seller: Market) -> Form:
        """The problem of `firm` in the market that it faces, as `Sellers` gives that."""
        return PricingProblem.pose(seller, self.rules[firm]).form

    def after_move(self, prices: Array, firm: str, own_prices: Array) -> Array:
        """All `prices`, once one firm has changed its own."""
        moved = prices.copy()
        moved[self.own[firm]] = own_prices
        return moved

    def start(self) -> Array:
        """The current prices where there are any, and otherwise a margin of 1/b."""
        known, near_cost = self.market.known_prices, self.market.costs + 1 / self.form.sensitivity
        return self.form.clip(np.where(np.isnan(known), near_cost, known))

    def distance(self, first: Array, second: Array) -> float:
        """The largest relative difference between two price lists."""
        return float((np.abs(first - second) / (np.abs(first) + 1 / self.form.sensitivity)).max())

    def are_same(self, first: Array, second: Array) -> bool:
        return self.distance(first, second) <= SAME_PRICES
