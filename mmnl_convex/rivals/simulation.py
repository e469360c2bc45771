"""`simulate`: what sells and earns at some prices, against today, with no search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..display import NEW, NO_COST, Block, Table, in_a_list, percent
from ..errors import InputError
from ..frames import to_frame
from ..keywords import spelt_out
from ..logit import Array, frozen
from ..model.firms import is_by_name, prices_by_name
from ..model.labels import listing
from ..model.market import Market, Prices
from ..model.price_lists import given_prices, with_changes_made
from ..model.snapshot import Snapshot, known
from ..model.today import notes_on_today
from ..model.validation import as_vector
from ..money import Money
from ..options import MarketOptions
from ..results.gain import Gain
from ..results.posing import checked_money, market_of
from ..results.saving import Saved
from ..results.sources import sources_table
from ..threads import cached_property, one_blas_thread
from .shift import Shift, all_firms_summary, figures, growth_cell, summary
from .sweep import Sweep, swept_prices

if TYPE_CHECKING:
    import pandas as pd

NO_PURCHASE = "no purchase"
NO_CHANGE = 1e-12  # of a share; less is rounding
LISTED_FLOWS = 12
WIDEST_MATRIX = 12  # products; beyond it the terminal shows only own-price elasticities


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Saved):
    """Sales at `prices`, in the market's product order, against `today` if that is known.

    Attributes:
        market: the market.
        current: each product's price today; NaN for a new one.
        money: the market size and currency that were given.
        elasticities: if they were asked for, entry (i, j) is the percentage change in the sales of
            product i for 1% on the price of j.
        notes: how the input was taken.
        today: the market as it is today, at its current prices.
        sweep: what happens as one price varies, if that was asked for.
    """

    market: Market
    prices: Array
    current: Array | None
    money: Money
    elasticities: Array | None
    notes: tuple[str, ...]
    today: Snapshot | None = None
    sweep: Sweep | None = None

    @property
    def shares(self) -> Array:
        """Each product's share of all potential customers."""
        return self.market.line_takings(self.prices).shares

    @cached_property
    def _after(self) -> Snapshot:
        return Snapshot.of(self.market, self.prices)

    @cached_property
    def against_today(self) -> Gain | None:
        """From today to these prices, for all the market's products together."""
        return Gain(self.today, self._after) if self.today else None

    @property
    def gain(self) -> float | None:
        """Their profit less today's, per potential customer. None if either is not known."""
        return known(self.against_today.total) if self.against_today else None

    @cached_property
    def _shift(self) -> Shift:
        return Shift(self.today or self._after, self._after)

    def flows(self) -> list[tuple[str, float]]:
        """The net change in the share of each product, and of buying none, greatest loss first.

        The changes sum to 0, so the losses are where the gains come from.
        """
        shift = self._shift
        nothing = [_unsold(at) for at in (shift.before, shift.after)]
        before, after = np.column_stack([shift.figures["share"], nothing])
        names = [*shift.names, "rivals or no purchase" if self.market.rivalry else NO_PURCHASE]
        moved = np.flatnonzero(np.abs(after - before) > NO_CHANGE * before)
        return sorted(((names[i], float(after[i] - before[i])) for i in moved), key=lambda f: f[1])

    def to_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        size = self.money.size
        found = summary(self._after, size) | all_firms_summary(self.against_today, size)
        found["offered"] = list(self._after.products)
        found["prices"] = {name: found["prices"].get(name) for name in self.market.products}
        found["current"] = found["today"]
        found["flows"] = [{"name": name, "share_change": change} for name, change in self.flows()]
        if self.elasticities is not None:
            rows = map(self.market.by_product, self.elasticities)
            found["elasticities"] = dict(zip(self.market.products, rows, strict=True))
        if self.sweep:
            found["sweep"] = self.sweep.to_dict(size)
        return found | {"notes": list(self.notes)}

    def to_frame(self) -> pd.DataFrame:
        """By product: `price`, `share`, `revenue`, `profit` and any totals, new and current."""
        return to_frame(self._columns(), "product")

    def _columns(self) -> dict[str, Any]:
        market = self.market
        columns: dict[str, Any] = {"product": market.products}
        if market.firms:
            columns["firm"] = market.firms
        for prefix, at in (("", self._after), ("current_", self.today)):
            if at:
                columns[f"{prefix}price"] = at.listed_as(at.prices, market.products)
                for name, values in figures(at, self.money.size).items():
                    columns[prefix + name] = at.listed_as(values, market.products, 0.0)
        return columns

    def _written(self) -> dict[str, Any]:
        return self.sweep.columns(self.money.size) if self.sweep else self._columns()

    def _table(self, kind: str, groups: Mapping[str, Any]) -> Table:
        """A row for each group of products, with each figure and its change."""
        money, shift = self.money, self._shift
        shown: dict[str, tuple[str, Any]] = {"share": ("share", percent)}
        if len(self.market.whole.firm_names) > 1:
            shown["of category"] = "category_share", percent
        if money.size:
            shown["units"] = "share", money.units
        shown |= {name: (name, money.total) for name in ("revenue", "profit")}
        header, rows = [kind], [[name] for name in groups]
        if kind == "product":
            header += ["price", "change"] if self.today else ["price"]
            for j, row in enumerate(rows):
                before, after, change = shift.price_cells(money, j)
                row += [after, NEW if before == NEW else change] if self.today else [after]
        for title, (figure, text) in shown.items():
            is_compared = self.today and title not in ("units", "of category")
            header += [title, "change"] if is_compared else [title]
            for row, places in zip(rows, groups.values(), strict=True):
                earlier, value = shift.of(figure, places)
                row.append(NO_COST if math.isnan(value) else text(value))
                if is_compared:
                    is_new = np.isnan(shift.prices[0, places[0]]).all()
                    row.append("" if is_new else growth_cell(earlier, value))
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
        names, offered = self._after.products, ~np.isnan(self.prices)
        matrix = self.elasticities[offered][:, offered]
        if len(names) > WIDEST_MATRIX:
            own = [(name, f"{e:.3f}") for name, e in zip(names, matrix.diagonal(), strict=True)]
            return Table(("product", "own price"), own, "Elasticities (the JSON output has all)")
        rows = [(name, *(f"{e:.3f}" for e in row)) for name, row in zip(names, matrix, strict=True)]
        title = "Elasticities: the % change in the row's sales for 1% on the column's price"
        return Table(("", *names), rows, title)

    def _gain_table(self) -> Block:
        gain = self.against_today
        if (
            gain is None
            or gain.is_only_prices
            or self.gain is None
            or len(self.market.firm_names) > 1
        ):
            return ""
        return Table((), gain.facts(self.money))

    def blocks(self) -> list[Block]:
        shift, gain = self._shift, self.against_today
        if self.sweep:
            return [self.sweep.table(self.money), self._elasticity_table(), *self.notes]
        said = f"Revenue and profit are {self.money.per}."
        if gain:
            said += (
                f" Changes are against {'the current prices' if gain.is_only_prices else 'today'}."
            )
        products = {name: [[j], [j]] for j, name in enumerate(shift.names)}
        sellers: Mapping[str, Any] = {"all products": [slice(None)] * 2}
        return [
            said,
            self._table("product", products),
            self._table("firm", shift.firms) if self.market.firms else self._table("", sellers),
            self._gain_table(),
            self._flow_table(),
            sources_table(gain.sources, self.money) if gain else "",
            self._elasticity_table(),
            *self.notes,
        ]

    def __repr__(self) -> str:
        return f"Simulation(market_share={self.shares.sum():.6g})"


def _unsold(at: Snapshot) -> float:
    """The share that buys none of the seller's products."""
    takings = at.takings
    return float(takings.no_purchase @ takings.weights + takings.shares[~at.own].sum())


def _price_list(market: Market, given: Any, otherwise: Mapping[str, Any]) -> Array:
    """The `given` prices. Any other is the current one or, failing that, as `otherwise`."""
    prices, given = market.known_prices, with_changes_made(market, given)
    if given is not None and not is_by_name(given, market.products):
        return given_prices(market, given, optional=market.products)
    given = {} if given is None else given
    last = prices_by_name(otherwise, market.products, "price")
    named = as_vector(given, "price", market.products, "product", absent=np.nan)
    is_named = np.isin(market.products, [str(name) for name, _ in given.items()])
    prices = np.where(is_named, named, np.where(np.isnan(prices), last, prices))
    if len(missing := np.flatnonzero(np.isnan(prices) & ~is_named)):
        names = listing(market.products[i] for i in missing)
        raise InputError(f"there is no current_price for {names}; give a price with --prices")
    return market.line_vector(prices)


def _computable(market: Market, prices: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(market.utilities(np.nan_to_num(prices))).all():
            raise InputError("a price is too large to compute with")
    return prices


def _elasticities(market: Market, prices: Array) -> Array:
    """NaN in the row and the column of a product that is left out."""
    matrix, offered = np.full((len(prices), len(prices)), np.nan), ~np.isnan(prices)
    if offered.any():
        line = market if offered.all() else market.select(offered)
        matrix[np.ix_(offered, offered)] = line.elasticities(prices[offered])
    return frozen(matrix)


@spelt_out(MarketOptions)
@one_blas_thread
def simulate(
    market: Market,
    prices: Prices | Mapping[str, float | str] | None = None,
    *,
    sweep: str | Mapping[str, Any] | None = None,
    elasticities: bool = False,
    market_size: float | None = None,
    currency: str | None = None,
    **options: Unpack[MarketOptions],
) -> Simulation:
    """Shares, units, revenue and profit at any prices, by product and firm, against today's.

    Nobody replies: every price that is not given stays where it is.

    Args:
        market: the market.
        prices: all of them in order, or some by product name. Each may be a change, such as "+10%".
            By default they are the current ones. None or NaN leaves a product out.
        sweep: one product's price to try at many values, as "A=100:200:5" or {"A": [99, 129]}.
        elasticities: also give the matrix of price elasticities there.
        market_size: potential customers, for units and totals.
        currency: a symbol to print with money, such as $.
    """
    market = market_of(market, options)
    money = checked_money({"market_size": market_size, "currency": currency})
    product, values = ("", []) if sweep is None else swept_prices(market, sweep)
    listed = _computable(
        market, _price_list(market, prices, {product: values[0]} if values else {})
    )
    today, notes, swept = Snapshot.today(market), market.demand_notes(), None
    if market.rivalry:
        notes.append(market.rivalry.in_words())
    notes += notes_on_today(market)
    if today is None:
        notes.append("Not every product has a current price, so there is nothing to compare with.")
    lists = [market.line_vector(market.by_product(listed) | {product: value}) for value in values]
    notes += dict.fromkeys(note for each in lists or [listed] for note in market.notes_on(each))
    if lists:
        swept = Sweep.of(market, product, [_computable(market, each) for each in lists], today)
    if left_out := list(compress(market.products, np.isnan(listed))):
        uncounted = " Fixed costs are not counted." * bool(market.fixed_costs.any())
        notes.append(f"Left out of the line: {in_a_list(left_out)}.{uncounted}")
    matrix = _elasticities(market, listed) if elasticities else None
    if elasticities and market.is_curved:
        notes.append("At a tested price, an elasticity is that of a rise in price.")
    current = market.todays_prices if today else None
    return Simulation(market, listed, current, money, matrix, tuple(notes), today, swept)
