"""Merging firms, and comparing the market before and after."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..display import Block, Table, percent
from ..logit import Array, log_denominator
from ..model.market import Market
from ..money import Money
from .simulation import growth_cell

NO_SURPLUS = (
    "Consumer surplus is not defined here: it needs utility that is linear in price, with one "
    "b > 0 for all products in each segment."
)


def consumer_surplus(market: Market, prices: Array) -> float | None:
    """Per potential customer: the mean of log(D_k) / b_k, the money that the choice is worth.

    None unless b_k, which turns utility into money, is one positive number for all products.
    """
    if market.is_curved:
        return None
    live = market.without_empty_segments()
    b = live.b[0]
    if b.min() <= 0 or not np.allclose(live.b, b, rtol=1e-9, atol=0):
        return None
    return float(log_denominator(live.utilities(prices)) / b @ live.weights)


@dataclass(frozen=True, eq=False)
class Merger:
    """Prices `before` and `after`, in a `market` whose firms are those after the merger.

    `basis` says in words what the prices before are.
    """

    market: Market
    before: Array
    after: Array
    basis: str

    def _side(self, prices: Array) -> dict[str, Any]:
        market, at = self.market, self.market.takings(prices)
        shares, profits = at.shares, at.profits
        return {
            "prices": market.by_product(prices),
            "shares": market.by_product(shares),
            "firms": {
                firm: {"share": float(shares[own].sum()), "profit": float(profits[own].sum())}
                for firm, own in market.products_by_firm.items()
            },
            "consumer_surplus": consumer_surplus(market, prices),
        }

    def to_dict(self) -> dict[str, Any]:
        """Both sides count the merging firms as one."""
        sides = {"before": self._side(self.before), "after": self._side(self.after)}
        return sides | {"basis": self.basis}

    def blocks(self, money: Money) -> list[Block]:
        before, after = self._side(self.before), self._side(self.after)
        products = [
            (
                name,
                firm,
                money.price(before["prices"][name]),
                money.price(after["prices"][name]),
                growth_cell(before["prices"][name], after["prices"][name]),
                percent(before["shares"][name]),
                percent(after["shares"][name]),
            )
            for name, firm in zip(self.market.products, self.market.firms or (), strict=True)
        ]

        def compared(name: str, first: float, second: float) -> tuple[str, ...]:
            return name, money.total(first), money.total(second), growth_cell(first, second)

        totals = [
            compared(f"profit of {firm}", before["firms"][firm]["profit"], own["profit"])
            for firm, own in after["firms"].items()
        ]
        surplus = before["consumer_surplus"], after["consumer_surplus"]
        if None not in surplus:
            totals.append(compared("consumer surplus", *surplus))
        header = "product", "firm", "price before", "after", "change", "share before", "after"
        return [
            self.basis,
            Table(header, products),
            Table((money.per, "before", "after", "change"), totals),
            NO_SURPLUS if None in surplus else "",
        ]
