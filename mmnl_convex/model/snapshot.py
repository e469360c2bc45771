"""A whole market at one list of prices, as a seller sees it. A gain compares two of these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array, Mask, frozen
from ..threads import cached_property
from .labels import listing
from .market import Market
from .objectives import LinearObjective
from .takings import Takings
from .today import matched


def known(value: Any) -> float | None:
    """For JSON and for users, to whom NaN would look like a figure."""
    return None if np.isnan(value) else float(value)


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """What is on sale, at what prices, and what a seller makes of it per potential customer.

    Attributes:
        market: that of all firms.
        prices: by product of that market; NaN for one that is not on sale.
        own: by product, whether it is the seller's. Totals are of those.
    """

    market: Market
    prices: Array
    own: Mask

    @classmethod
    def of(cls, market: Market, prices: Array) -> Snapshot:
        """At the `prices` of a seller's `market`, with any rivals where they are held."""
        if rivalry := market.rivalry:
            return cls(rivalry.whole, frozen(rivalry.among_rivals(prices)), rivalry.own)
        return cls(market, frozen(prices), np.ones(market.n_products, dtype=bool))

    @classmethod
    def today(cls, market: Market, current: Array | None = None) -> Snapshot | None:
        """Today, for the seller of a `market`. None unless all that is on sale has a known price.

        Any `current` prices of the seller's are today's instead, with its rivals where it has them.
        """
        whole, rivalry = market.whole, market.rivalry
        then = whole.given_today or whole
        prices = then.todays_prices
        if current is not None:
            given = matched(cls.of(market, current).prices, whole.products, then.products)
            prices = np.where(np.isnan(given) | ~then.sold_today, prices, given)
        if rivalry:
            held = matched(rivalry.prices, whole.products, then.products)
            prices = np.where(np.isnan(prices) & then.sold_today, held, prices)
        if np.isnan(prices[then.sold_today]).any():
            return None
        return cls.of(then, prices).of_firm(rivalry.firm if rivalry else None, whole)

    @cached_property
    def on_sale(self) -> Mask:
        return ~np.isnan(self.prices)

    @cached_property
    def utilities(self) -> Array:
        """(product, segment); minus infinity for a product that is not on sale."""
        return self.market.line_utilities(self.prices)

    @cached_property
    def takings(self) -> Takings:
        """Of every firm's products. One that is not on sale has no price, cost or sales."""
        return self.market.line_takings(self.prices)

    @property
    def products(self) -> tuple[str, ...]:
        """The seller's that are on sale."""
        return tuple(compress(self.market.products, self.own & self.on_sale))

    @property
    def profit(self) -> float:
        """NaN if it rests on a cost that is not known."""
        return float(self.takings.profits[self.own].sum())

    @property
    def revenue(self) -> float:
        return float(self.takings.revenues[self.own].sum())

    @property
    def market_share(self) -> float:
        """Of all potential customers."""
        return float(self.takings.shares[self.own].sum())

    @property
    def category_share(self) -> float | None:
        """Of those who buy from any firm. None if no rival is listed, so that it is not known."""
        sold = self.takings.shares.sum()
        return float(self.market_share / sold) if sold and not self.own.all() else None

    def of_firm(self, firm: str | None, later: Market | None = None) -> Snapshot:
        """The same with this `firm` as the seller, or with one seller of all.

        A firm that is only in a `later` market has the products that it takes over.
        """
        market = self.market
        if firm is None:
            return replace(self, own=np.ones(market.n_products, dtype=bool))
        owners = (
            market.firms if later is None or firm in market.firm_names else heirs(market, later)
        )
        return replace(self, own=np.array(owners) == firm)

    def by_name(self, values: Array) -> dict[str, float]:
        """`values` by product of the market, for the seller's that are on sale."""
        return dict(zip(self.products, values[self.own & self.on_sale].tolist(), strict=True))

    def listed_as(self, values: Array, products: Any, absent: float = np.nan) -> Array:
        """`values` by product of the market, for these `products`; `absent` for any not sold."""
        return matched([*self.by_name(values).values()], self.products, products, absent)

    def worth_per_head(self, objective: LinearObjective) -> Array:
        """By segment: what one of its customers adds to the weighted sum in an `objective`."""
        at, names = self.takings, self.market.products
        worth = np.zeros(len(names))
        for weights, per_sale in (
            (objective.revenue, at.prices),
            (objective.profit, at.margins),
            (objective.shares, 1.0),
        ):
            if isinstance(weights, Mapping):
                weights = matched(weights.values(), [*weights], names, 0.0)
            worth += np.where(self.own & (np.asarray(weights) != 0), weights * per_sale, 0.0)
        return worth @ at.segment_shares

    def require_costs(self) -> None:
        """Refuse today's market if the seller's profit there is not known."""
        if unknown := [name for name, c in self.by_name(self.market.costs).items() if np.isnan(c)]:
            raise InputError(
                f"today's market has no cost for {listing(unknown)}, so its profit is not known"
            )

    def to_dict(self, market_size: float | None = None) -> dict[str, Any]:
        """The seller's figures as plain data. A `market_size` adds the total profit."""
        total = {"total_profit": known(self.profit * market_size)} if market_size else {}
        return {
            "prices": self.by_name(self.prices),
            "shares": self.by_name(self.takings.shares),
            "market_share": self.market_share,
            "category_share": self.category_share,
            "revenue": self.revenue,
            "profit": known(self.profit),
            **total,
        }

    def __repr__(self) -> str:
        return f"Snapshot(profit={self.profit:.9g}, market_share={self.market_share:.6g})"


def heirs(today: Market, market: Market) -> list[str]:
    """For each of `today`'s products, the firm of the `market` to compare it with.

    That is its own firm, unless the firm is gone and another has the product, as after a merger.
    """
    if today.firms is None:
        return [*market.firm_names] * today.n_products
    later, staying = dict(zip(market.products, market.firms or (), strict=False)), market.firm_names
    pairs = zip(today.products, today.firms, strict=True)
    return [firm if firm in staying else later.get(name, firm) for name, firm in pairs]
