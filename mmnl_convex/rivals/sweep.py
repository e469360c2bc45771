"""One price tried at many values, while all the others stay."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..display import NO_COST, Table, percent
from ..errors import InputError
from ..logit import Array, frozen
from ..model.market import Market
from ..model.price_lists import price_of
from ..model.snapshot import Snapshot
from ..money import Money

STEPS, MOST_PRICES = 10, 10_000
FORM = "a product and its range, such as A=100:200, A=100:200:5 or A=-20%:+20%"


def _range(market: Market, product: str, text: str) -> list[float]:
    """LOW:HIGH in ten steps, or LOW:HIGH:STEP. Decimals keep the prices round."""
    parts = [part.strip() for part in text.split(":")]
    ends = [price_of(market, product, end) for end in parts[:2]]
    try:
        low, high, *step = (Fraction(repr(float(value))) for value in (*ends, *parts[2:]))
    except ValueError:
        raise InputError(f"a sweep takes {FORM}, not {text[:60]!r}") from None
    if not low < high or len(step) > 1 or min(step, default=1) <= 0:
        raise InputError(
            f"a sweep runs from a low price to a higher one, by a step above 0: {FORM}"
        )
    size = step[0] if step else (high - low) / STEPS
    count = min(math.floor((high - low) / size), MOST_PRICES)
    return [float(low + j * size) for j in range(count + 1)]


def swept_prices(market: Market, given: Any) -> tuple[str, list[Any]]:
    """The product and its prices, from text or from a mapping with one entry."""
    if isinstance(given, str) and "=" in given:
        name, _, text = given.rpartition("=")
        given = {name.strip(): text}
    if not (isinstance(given, Mapping) and len(given) == 1):
        raise InputError(f"a sweep takes {FORM}")
    [(name, values)] = given.items()
    product = market.products[market.product_index(name)]
    if isinstance(values, str):
        values = _range(market, product, values)
    if not hasattr(values, "__len__") or not 0 < len(values) <= MOST_PRICES:
        raise InputError(f"a sweep takes from 1 to {MOST_PRICES:,} prices")
    return product, [price_of(market, product, value) for value in values]


@dataclass(frozen=True, eq=False)
class Sweep:
    """What happens at each of the `prices` of one `product`. Money is per potential customer.

    Attributes:
        share, category_share: the product's own, of all potential customers and of those who buy.
            The second is None if the market lists no rivals.
        firm: its owner, if the market has firms.
        market_share, revenue, profit: of all that firm's products, or else of all products.
        today: that seller today, if that is known.
    """

    product: str
    firm: str | None
    prices: Array
    share: Array
    category_share: Array | None
    market_share: Array
    revenue: Array
    profit: Array
    today: Snapshot | None

    @classmethod
    def of(cls, market: Market, product: str, lists: list[Array], today: Snapshot | None) -> Sweep:
        """The `lists` of prices differ only for the `product`."""
        whole, rows = market.whole, []
        i = whole.product_index(product)
        firm = whole.firms[i] if whole.firms else None
        for prices in lists:
            at = Snapshot.of(market, prices).of_firm(firm)
            shares = at.takings.shares
            rows.append(
                [
                    at.prices[i],
                    shares[i],
                    shares[i] / max(shares.sum(), 1e-300),
                    at.market_share,
                    at.revenue,
                    at.profit,
                ]
            )
        swept, share, of_category, sold, revenue, profit = map(frozen, np.transpose(rows))
        has_rivals = len(whole.firm_names) > 1
        then = today.of_firm(firm, whole) if today else None
        return cls(
            product,
            firm,
            swept,
            share,
            of_category if has_rivals else None,
            sold,
            revenue,
            profit,
            then,
        )

    def columns(self, market_size: float | None = None) -> dict[str, Array]:
        """By price. `gain` is the profit less today's, and a `market_size` adds totals."""
        columns = {"price": self.prices, "share": self.share}
        if self.category_share is not None:
            columns["category_share"] = self.category_share
        columns |= {
            "market_share": self.market_share,
            "revenue": self.revenue,
            "profit": self.profit,
        }
        if self.today:
            columns["gain"] = self.profit - self.today.profit
        if market_size:
            columns["units"] = market_size * self.share
            columns |= {f"total_{x}": market_size * columns[x] for x in ("revenue", "profit")}
        return columns

    def to_dict(self, market_size: float | None = None) -> dict[str, Any]:
        columns = {name: values.tolist() for name, values in self.columns(market_size).items()}
        return {"product": self.product, "firm": self.firm, **columns}

    def table(self, money: Money) -> Table:
        columns = self.columns()
        shown: dict[str, tuple[str, Any]] = {
            "price": ("price", money.price),
            "share": ("its share", percent),
            "category_share": ("of category", percent),
            "market_share": ("total share", percent),
            "revenue": ("revenue", money.total),
            "profit": ("profit", money.total),
            "gain": ("against today", lambda gain: money.total(gain, sign=True)),
        }
        cells = [
            [NO_COST if math.isnan(value) else shown[name][1](value) for value in values.tolist()]
            for name, values in columns.items()
        ]
        whose = "all products" if self.firm is None else f"firm {self.firm!r}"
        title = f"As the price of {self.product} varies. Totals are for {whose}, {money.per}"
        return Table([shown[name][0] for name in columns], list(zip(*cells, strict=True)), title)
