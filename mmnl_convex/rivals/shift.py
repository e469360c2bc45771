"""All of a market's firms before and after a change: their prices, sales and customers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..display import NEW, NO_COST, NOT_DEFINED, WITHDRAWN, Block, Table, percent
from ..logit import Array, Index, log_denominator
from ..model.snapshot import Snapshot, heirs, known
from ..model.today import OTHER_CUSTOMERS, matched, same_people
from ..money import Money
from ..results.gain import Gain, gain_summary
from ..threads import cached_property

NO_SURPLUS = (
    "Consumer surplus is not defined here: it needs utility that is linear in price, with one "
    "b > 0 for all products in each segment."
)


def growth_cell(before: float, after: float) -> str:
    """A change in percent, where the base gives that a meaning."""
    if np.isnan(before + after):
        return ""
    if before == after:
        return "0.00%"
    return f"{(after - before) / before:+.2%}" if before > 0 else NOT_DEFINED


def consumer_surplus(at: Snapshot) -> float | None:
    """Per potential customer: the mean of log(D_k) / b_k, the money that the choice is worth.

    None unless b_k, which turns utility into money, is one positive number for all products.
    """
    market, live = at.market, at.market.weights > 0
    if market.is_curved:
        return None
    b = market.b[:, live]
    if b[0].min() <= 0 or not np.allclose(b, b[0], rtol=1e-9, atol=0):
        return None
    return float(log_denominator(at.utilities[:, live]) / b[0] @ market.weights[live])


def figures(at: Snapshot, market_size: float | None = None) -> dict[str, Array]:
    """By product: its share of all potential customers and of the category, and its money."""
    columns = at.takings.columns(market_size)
    return columns | {"category_share": columns["share"] / max(columns["share"].sum(), 1e-300)}


def totals(columns: Mapping[str, Array], chosen: Any) -> dict[str, float | None]:
    return {name: known(values[chosen].sum()) for name, values in columns.items()}


def summary(at: Snapshot, market_size: float | None = None) -> dict[str, Any]:
    """For JSON: the seller's figures, then each product's and each firm's."""
    columns, market = figures(at, market_size), at.market
    everything = totals(columns, at.own) | {"category_share": at.category_share}
    sold = np.flatnonzero(at.on_sale & at.own).tolist()
    firms = market.products_by_firm if at.own.all() else {}
    return {
        "prices": at.by_name(at.prices),
        "shares": at.by_name(columns["share"]),
        "market_share": everything.pop("share"),
        **everything,
        "products": {market.products[i]: totals(columns, [i]) for i in sold},
        "firms": {firm: totals(columns, own) for firm, own in firms.items()},
    }


def all_firms_summary(gain: Gain | None, market_size: float | None) -> dict[str, Any]:
    """For JSON: `gain_summary`, with each product's and each firm's figures today."""
    found = gain_summary(gain, market_size)
    return found | ({"today": found["today"] | summary(gain.before, market_size)} if gain else {})


@dataclass(frozen=True, eq=False)
class Shift:
    """From `before` to `after`. Arrays are by `names`: the products after, then any withdrawn."""

    before: Snapshot
    after: Snapshot

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.after.products, *self.before.products]))

    @cached_property
    def prices(self) -> Array:
        """(side, name); NaN where a product is not on sale."""
        return np.array([at.listed_as(at.prices, self.names) for at in (self.before, self.after)])

    @cached_property
    def figures(self) -> dict[str, Array]:
        """Each of `figures` as (side, name)."""
        sides = [(at, figures(at)) for at in (self.before, self.after)]
        return {
            figure: np.array([at.listed_as(own[figure], self.names, 0.0) for at, own in sides])
            for figure in sides[0][1]
        }

    @cached_property
    def owners(self) -> Any:
        """(side, name): the firm. One that is gone counts as the firm that took its products."""
        then, market = self.before.market, self.after.market
        sides = (heirs(then, market), then), (market.firms or (), market)
        return np.array([matched(firms, of.products, self.names, "") for firms, of in sides])

    @cached_property
    def firms(self) -> dict[str, list[Index]]:
        """By firm, the places of its products before, and after."""
        if self.after.market.firms is None:
            return {}
        names = filter(None, dict.fromkeys(self.owners[::-1].ravel().tolist()))
        return {firm: [np.flatnonzero(side == firm) for side in self.owners] for firm in names}

    def of(self, figure: str, places: list[Any]) -> tuple[float, float]:
        """A figure's total before and after, over some `places` on each side."""
        before, after = (
            float(v[own].sum()) for v, own in zip(self.figures[figure], places, strict=True)
        )
        return before, after

    def mean_price_rise(self, among: Any = True) -> float | None:
        """As a fraction, weighted by the units sold before, of products on sale on both sides."""
        (before, after), sold = self.prices, self.figures["share"][0]
        both = among & (before > 0) & ~np.isnan(after)
        if not sold[both].sum() > 0:
            return None
        return float(np.average(after[both] / before[both] - 1, weights=sold[both]))

    @property
    def has_same_people(self) -> bool:
        return same_people(self.after.market, self.before.market) is not None

    @cached_property
    def surplus(self) -> tuple[float, float] | None:
        """Before and after. None if it is not defined, or is that of other people."""
        before, after = consumer_surplus(self.before), consumer_surplus(self.after)
        return (
            None if before is None or after is None or not self.has_same_people else (before, after)
        )

    def price_cells(self, money: Money, j: int) -> tuple[str, str, str]:
        """A product's price before, its price after, and the change."""
        before, after = self.prices[:, j].tolist()
        first = NEW if np.isnan(before) else money.price(before)
        return (
            first,
            WITHDRAWN if np.isnan(after) else money.price(after),
            growth_cell(before, after),
        )

    def products_table(self, money: Money, with_costs: bool = False) -> Table:
        """`with_costs` adds each product's cost after."""
        shares, (then, now) = self.figures["share"], self.owners
        rows = [
            (name, str(now[j] or then[j]), *self.price_cells(money, j), *map(percent, shares[:, j]))
            for j, name in enumerate(self.names)
        ]
        header = "product", "firm", "price before", "after", "change", "share before", "after"
        if not with_costs:
            return Table(header, rows)
        costs = self.after.listed_as(self.after.market.costs, self.names).tolist()
        cells = ("" if np.isnan(cost) else money.price(cost) for cost in costs)
        return Table(
            (*header, "cost"), [(*row, cost) for row, cost in zip(rows, cells, strict=True)]
        )

    def blocks(self, money: Money) -> list[Block]:
        """For a terminal: each product with its cost, and then the totals."""
        return [self.products_table(money, with_costs=True), *self.totals_blocks(money)]

    def totals_blocks(self, money: Money) -> list[Block]:
        """Each firm's profit, and what the customers get."""

        def compared(name: str, first: float, second: float) -> tuple[str, ...]:
            cells = (NO_COST if np.isnan(v) else money.total(v) for v in (first, second))
            return name, *cells, growth_cell(first, second)

        rows = [
            compared(f"profit of {f}", *self.of("profit", own)) for f, own in self.firms.items()
        ]
        why = NO_SURPLUS
        if self.surplus:
            rows.append(compared("consumer surplus", *self.surplus))
        elif not self.has_same_people:
            why = f"Consumer surplus is not compared, since {OTHER_CUSTOMERS}."
        return [Table((money.per, "before", "after", "change"), rows), "" if self.surplus else why]
