"""`simulate`: what sells and earns at some prices, against the current ones, with no search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import NO_COST, Block, Displayable, Table, percent
from ..errors import InputError
from ..frames import to_frame
from ..logit import Array, frozen
from ..model.firms import is_by_name, prices_by_name
from ..model.labels import listing
from ..model.market import Market, Prices, require_market
from ..money import Money
from ..results.posing import checked_money
from ..threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

NO_PURCHASE = "no purchase"
NO_CHANGE = 1e-12  # of a share; less is rounding
LISTED_FLOWS = 12
WIDEST_MATRIX = 12  # products; beyond it the terminal shows only own-price elasticities


def growth_cell(before: float, after: float) -> str:
    """A change in percent, where the base gives that a meaning."""
    if before == after:
        return "0.00%"
    return f"{(after - before) / before:+.2%}" if before > 0 else "undefined"


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayable):
    """Sales at `prices`, in the market's product order, against the `current` ones if it has any.

    Attributes:
        market: the market.
        money: the market size and currency that were given.
        elasticities: if they were asked for, entry (i, j) is the percentage change in the sales of
            product i for 1% on the price of j.
        notes: how the input was taken.
    """

    market: Market
    prices: Array
    current: Array | None
    money: Money
    elasticities: Array | None
    notes: tuple[str, ...]

    @property
    def shares(self) -> Array:
        """Each product's share of all potential customers."""
        return self.market.shares(self.prices)

    def _figures(self, prices: Array) -> dict[str, Array]:
        return self.market.takings(prices).columns(self.money.size)

    def _summary(self, prices: Array) -> dict[str, Any]:
        market, figures = self.market, self._figures(prices)

        def total(chosen: Any) -> dict[str, float | None]:
            return {name: _known(float(values[chosen].sum())) for name, values in figures.items()}

        everything = total(slice(None))
        return {
            "prices": market.by_product(prices),
            "shares": market.by_product(figures["share"]),
            "market_share": everything.pop("share"),
            **everything,
            "products": {name: total([i]) for i, name in enumerate(market.products)},
            "firms": {firm: total(own) for firm, own in market.products_by_firm.items()},
        }

    def flows(self) -> list[tuple[str, float]]:
        """The net change in the share of each product, and of buying none, greatest loss first.

        The changes sum to 0, so the losses are where the gains come from.
        """
        if self.current is None:
            return []
        market = self.market
        before, after = (
            np.append(market.shares(p), market.no_purchase(p) @ market.weights)
            for p in (self.current, self.prices)
        )
        names = [*market.products, "rivals or no purchase" if market.rivalry else NO_PURCHASE]
        moved = np.flatnonzero(np.abs(after - before) > NO_CHANGE * before)
        return sorted(((names[i], float(after[i] - before[i])) for i in moved), key=lambda f: f[1])

    def to_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        found = self._summary(self.prices)
        found["current"] = None if self.current is None else self._summary(self.current)
        found["flows"] = [{"name": name, "share_change": change} for name, change in self.flows()]
        if self.elasticities is not None:
            rows = map(self.market.by_product, self.elasticities)
            found["elasticities"] = dict(zip(self.market.products, rows, strict=True))
        return found | {"notes": list(self.notes)}

    def to_frame(self) -> pd.DataFrame:
        """By product: `price`, `share`, `revenue`, `profit` and any totals, new and current."""
        market = self.market
        columns: dict[str, Any] = {"product": market.products}
        if market.firms:
            columns["firm"] = market.firms
        columns |= {"price": self.prices, **self._figures(self.prices)}
        if self.current is not None:
            current = {"price": self.current, **self._figures(self.current)}
            columns |= {f"current_{name}": values for name, values in current.items()}
        return to_frame(columns, "product")

    def _table(self, kind: str, groups: Mapping[str, Any]) -> Table:
        """A row for each group of products, with each figure and its change."""
        money, now = self.money, self._figures(self.prices)
        before = None if self.current is None else self._figures(self.current)
        shown: dict[str, tuple[str, Any]] = {"share": ("share", percent)}
        if money.size:
            shown["units"] = "share", money.units
        shown |= {name: (name, money.total) for name in ("revenue", "profit")}
        header, rows = [kind], [[name] for name in groups]
        if kind == "product":
            now["price"], shown = self.prices, {"price": ("price", money.price), **shown}
            if before and self.current is not None:
                before["price"] = self.current
        for title, (figure, text) in shown.items():
            is_compared = before is not None and title != "units"
            header += [title, "change"] if is_compared else [title]
            for row, chosen in zip(rows, groups.values(), strict=True):
                value = float(now[figure][chosen].sum())
                row.append(NO_COST if math.isnan(value) else text(value))
                if before and is_compared:
                    earlier = float(before[figure][chosen].sum())
                    row.append("" if math.isnan(value) else growth_cell(earlier, value))
        return Table(header, rows)

    def _flow_table(self) -> Block:
        flows, money = self.flows(), self.money
        lost = [(name, -change) for name, change in flows if change < 0]
        gained = [(name, change) for name, change in reversed(flows) if change > 0]
        rows = []
        for word, side in (("from", lost), ("to", gained)):
            moved = sum(size for _, size in side)
            if len(rest := side[LISTED_FLOWS:]) > 1:
                side = [*side[:LISTED_FLOWS], (f"{len(rest)} more", sum(s for _, s in rest))]
            for name, size in side:
                amount = money.units(size) if money.size else percent(size)
                rows.append((f"{word} {name}", amount, f"{size / moved:.1%}"))
        header = "", "units" if money.size else "share", "of all that move"
        return Table(header, rows, "Where the sales come from, net") if rows else ""

    def _elasticity_table(self) -> Block:
        if self.elasticities is None:
            return ""
        names = self.market.products
        if len(names) > WIDEST_MATRIX:
            own = [
                (name, f"{e:.3f}")
                for name, e in zip(names, self.elasticities.diagonal(), strict=True)
            ]
            return Table(("product", "own price"), own, "Elasticities (the JSON output has all)")
        rows = [
            (name, *(f"{e:.3f}" for e in row))
            for name, row in zip(names, self.elasticities, strict=True)
        ]
        title = "Elasticities: the % change in the row's sales for 1% on the column's price"
        return Table(("", *names), rows, title)

    def blocks(self) -> list[Block]:
        market = self.market
        said = f"Revenue and profit are {self.money.per}."
        if self.current is not None:
            said += " Changes are against the current prices."
        products = {name: [i] for i, name in enumerate(market.products)}
        sellers: Mapping[str, Any] = market.products_by_firm or {"all products": slice(None)}
        return [
            said,
            self._table("product", products),
            self._table("firm" if market.firms else "", sellers),
            self._flow_table(),
            self._elasticity_table(),
            *self.notes,
        ]

    def __repr__(self) -> str:
        return f"Simulation(market_share={self.shares.sum():.6g})"


def _price_list(market: Market, given: Prices | None) -> Array:
    """The `given` prices, and the current ones for any product that they do not name."""
    prices = market.known_prices
    if is_by_name(given, market.products):
        named = prices_by_name(given, market.products, "price")
        prices = np.where(np.isnan(named), prices, named)
    elif given is not None:
        if np.isscalar(given) and market.n_products > 1:
            raise InputError(f"one price was given for {market.n_products} products")
        return market.price_vector(given)
    if len(missing := np.flatnonzero(np.isnan(prices))):
        names = listing(market.products[i] for i in missing)
        raise InputError(f"there is no current_price for {names}; give a price with --prices")
    return market.price_vector(prices)


@one_blas_thread
def simulate(
    market: Market,
    prices: Prices | None = None,
    *,
    elasticities: bool = False,
    market_size: float | None = None,
    currency: str | None = None,
) -> Simulation:
    """Shares, units, revenue and profit at any prices, by product and firm, against current ones.

    Nobody replies: every price that is not given stays where it is.

    Args:
        market: the market.
        prices: all of them in order, or some by product name. By default the current ones.
        elasticities: also give the matrix of price elasticities there.
        market_size: potential customers, for units and totals.
        currency: a symbol to print with money, such as $.
    """
    require_market(market)
    money = checked_money({"market_size": market_size, "currency": currency})
    listed, notes = _price_list(market, prices), market.demand_notes()
    if market.rivalry:
        notes.append(market.rivalry.in_words())
    if market.current_prices is None:
        notes.append("Not every product has a current price, so there is nothing to compare with.")
    notes += market.notes_on(listed)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(market.utilities(listed)).all():
            raise InputError("a price is too large to compute with")
    matrix = frozen(market.elasticities(listed)) if elasticities else None
    if elasticities and market.is_curved:
        notes.append("At a tested price, an elasticity is that of a rise in price.")
    return Simulation(market, listed, market.current_prices, money, matrix, tuple(notes))
