"""The figures by which a merger is first screened. All come from the market before it.

A product's *partners* are those that come under one owner with it. When its price rises, the part
of its lost sales that goes to another product is the *diversion ratio*. Once the partners are its
own, what they earn on those sales is a new cost of selling it: the *upward pricing pressure*.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..display import NOT_DEFINED, Block, Table
from ..errors import InputError
from ..logit import Array
from ..model.market import Market
from ..model.snapshot import Snapshot, known
from ..model.today import matched
from ..money import Money
from .costs import implied_costs

LISTED = 12


@dataclass(frozen=True)
class Pressure:
    """On the price of one product that gains partners. A figure that is not defined is None.

    Attributes:
        diversion: by other product, the part of the sales that a rise in this price loses.
        to_partners, to_no_purchase: the same for all its partners, and for buying nothing.
        gross: the upward pricing pressure, in money a unit.
        guppi: that as a part of the price.
        net: `gross`, less what its cost falls by.
        offsetting_saving: the part of its cost that would have to be saved, along with the others',
            for the merged firm to keep all its prices.
    """

    diversion: dict[str, float | None]
    to_partners: float | None
    to_no_purchase: float | None
    gross: float | None
    guppi: float | None
    net: float | None
    offsetting_saving: float | None


def hhi(shares: Array, firms: Any) -> float:
    """The sum of the firms' squared shares of the category, each in percent."""
    by_firm = np.bincount(np.unique(firms, return_inverse=True)[1], shares)
    return float(((100 * by_firm / max(shares.sum(), 1e-300)) ** 2).sum())


def joins_firms(today: Market, market: Market) -> bool:
    """Whether some firm of the `market` has products of several of `today`'s firms."""
    before = matched(today.firms, today.products, market.products, "")
    return any(
        len(set(before[own].tolist()) - {""}) > 1 for own in market.products_by_firm.values()
    )


def _diversion(at: Snapshot, rows: Any) -> tuple[Array, Array]:
    """From each of the `rows`: to every product (row, product), and to buying nothing."""
    market, takings = at.market, at.takings
    # Those who leave a product choose as the rest of their segment does.
    leaving = (market.buyer_mix(at.prices) * market.sensitivities(at.prices))[rows]
    to_products, to_none = leaving @ takings.segment_shares.T, leaving @ takings.no_purchase
    to_products[np.arange(len(rows)), rows] = 0
    lost = to_products.sum(axis=1) + to_none
    lost = np.where(lost > 0, lost, np.nan)  # a product whose sales do not fall diverts none
    return to_products / lost[:, None], to_none / lost


@dataclass(frozen=True)
class Screen:
    """A merger's figures.

    Attributes:
        hhi_before, hhi_combined, hhi_after: the Herfindahl-Hirschman index before; with the merging
            firms' shares added up, as guidelines have it; and at the prices after.
        offsetting_saving: the products' own, weighted by what their sales cost.
        products: the `Pressure` on each product that gains partners.
    """

    hhi_before: float
    hhi_combined: float
    hhi_after: float
    offsetting_saving: float | None
    products: dict[str, Pressure]

    @classmethod
    def of(cls, before: Snapshot, after: Snapshot, heirs: list[str]) -> Screen:
        """All of `before` is on sale. `heirs` has a firm for each product, should it be gone."""
        then, market, at = before.market, after.market, before.takings
        later = dict(zip(market.products, market.firms or (), strict=True))
        owners, joined = np.array(then.firms), np.array([*map(later.get, then.products, heirs)])
        firms = [f for f in dict.fromkeys(joined.tolist()) if len(set(owners[joined == f])) > 1]
        rows = np.flatnonzero(np.isin(joined, firms))
        partners = (joined[rows, None] == joined) & (owners[rows, None] != owners)
        ratios, to_none = _diversion(before, rows)
        gross = (ratios * partners) @ at.margins
        saved = np.nan_to_num(then.costs - matched(market.costs, market.products, then.products))
        needed = np.full(then.n_products, np.nan)
        with suppress(InputError):  # a price on a bound or a kink implies no single cost
            as_one = then.replace(firms=joined.tolist(), current_prices=before.prices)
            needed = then.costs - implied_costs(as_one, firms)

        def part(amount: Any, whole: Any) -> float | None:
            return known(amount / whole) if whole > 0 else None

        products = {
            then.products[i]: Pressure(
                {
                    n: known(d)
                    for n, d in zip(then.products, ratios[j], strict=True)
                    if n != then.products[i]
                },
                known(ratios[j] @ partners[j]),
                known(to_none[j]),
                known(gross[j]),
                part(gross[j], before.prices[i]),
                known(gross[j] - saved[i]),
                part(needed[i], then.costs[i]),
            )
            for j, i in enumerate(rows.tolist())
        }
        return cls(
            hhi(at.shares, owners),
            hhi(at.shares, joined),
            hhi(after.takings.shares, market.firms),
            part(needed[rows] @ at.shares[rows], then.costs[rows] @ at.shares[rows]),
            products,
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def facts(self) -> list[tuple[str, str]]:
        rise = self.hhi_combined - self.hhi_before
        return [
            ("HHI before", f"{self.hhi_before:,.0f}"),
            ("HHI with their shares added", f"{self.hhi_combined:,.0f} ({rise:+,.0f})"),
            ("HHI at the prices after", f"{self.hhi_after:,.0f}"),
        ]

    def table(self, money: Money) -> Block:
        """The products under most pressure."""
        shown = sorted(self.products, key=lambda name: -(self.products[name].guppi or 0))[:LISTED]
        rows = []
        for name, each in ((n, each) for n, each in self.products.items() if n in shown):
            gross, net = (
                NOT_DEFINED if v is None else money.amount(v) for v in (each.gross, each.net)
            )
            parts = map(part_cell, (each.to_partners, each.guppi, each.offsetting_saving))
            rows.append([name, next(parts), gross, next(parts), net, next(parts)])
        header = (
            "product",
            "diversion to partners",
            "UPP",
            "of its price",
            "net of savings",
            "saving to offset it",
        )
        title = "Upward pricing pressure (UPP)"
        if len(rows) < len(self.products):
            title += f", on the {len(rows)} of {len(self.products):,} products that have most"
        return Table(header, rows, title)


def part_cell(fraction: float | None, sign: str = "") -> str:
    return NOT_DEFINED if fraction is None else f"{fraction:{sign}.2%}"
