"""The product table: the attributes of the products to price and of those they compete with."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ...errors import InputError
from ...inputs.cells import key
from ...inputs.columns import InputTable, listing
from ...inputs.layout import FIRM, PRODUCT, PRODUCT_TERMS, Layout
from ...inputs.repeats import first_repeat, product_terms, refuse_twins, warn_of_equal_numbers
from ...inputs.table import read_table
from ...logit import Array, Mask
from ...model.validation import position
from ..terms import is_no_purchase

_NAMES = (*PRODUCT, "sku", "item", "alternative", "name")
_LAYOUT = Layout({**PRODUCT_TERMS, "price": ("price", "prices"), "role": ("role",)})
_OF_NAMES = ("product", "role", "firm")  # the columns that hold no numbers
OWN_FIRM = "own"
_SHARES = ("share", "shares", "market share", "observed share")
_IS_OUTSIDE = {"": False, "own": False, "rival": True, "competitor": True, "retired": True}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Products:
    """A product table.

    Attributes:
        found: the columns of the product's name and of the optional roles.
        outside: for each row, whether it is a rival or retired product at a fixed price.
        firms: by row, for those that stay products of a market with firms: all but the retired.
            Empty if rivals are not kept.
    """

    table: InputTable
    found: Mapping[str, int]
    names: tuple[str, ...]
    outside: Mask
    firms: Mapping[int, str] = field(default_factory=dict)

    @property
    def _share_columns(self) -> list[int]:
        return [self.found[role] for role in ("share", "predicted_share") if role in self.found]

    def numbers(self, attributes: Collection[int], levelled: Collection[int]) -> dict[int, Array]:
        """The attributes that the model reads as numbers, and the costs, bounds and prices."""
        _LAYOUT.check_unused(self.table, self.found, [*attributes, *levelled])
        money = [column for role, column in self.found.items() if role not in _OF_NAMES]
        numbers = self.table.numbers(sorted({*attributes, *money}), truth={*attributes} - {*money})
        return numbers | {j: self.table.as_fractions(j, numbers[j]) for j in self._share_columns}

    def observed_shares(self, numbers: Mapping[int, Array]) -> Array:
        """Each row's share of the market, NaN where blank."""
        shares = numbers[self.found["share"]]
        for row in np.flatnonzero((shares <= 0) | np.isnan(shares).all())[:1]:
            raise InputError(
                f"{self.table.place(row, self.found['share'])}: a share must be above 0; leave it "
                "blank for a product that is not to be adjusted, but not for all"
            )
        return shares

    def predicted_shares(self, numbers: Mapping[int, Array]) -> Array:
        """Each row's share as the estimator predicts it, NaN where it is not given."""
        if "predicted_share" not in self.found:
            return np.full(len(self.names), np.nan)
        shares = numbers[self.found["predicted_share"]]
        for row in np.flatnonzero((shares < 0) | (shares > 1))[:1]:
            raise InputError(
                f"{self.table.place(row, self.found['predicted_share'])}: write a share as a "
                "fraction (0.25) or with % (25%)"
            )
        return shares

    def warn_of_blank_shares(self, numbers: Mapping[int, Array]) -> None:
        """Calibration takes a product without a share to be on sale, which a new one is not."""
        blank = np.isnan(self.observed_shares(numbers)) & ~self.outside
        if blank.any():
            log.warning(
                "%s: %s: no share, so --calibrate fits the others' shares with it already on sale. "
                "If it is new, they keep their shares in spite of its launch, which overstates "
                "profit: give a table of today's products with --calibrate-on. If it is on sale, "
                "give its share.",
                self.table.name,
                listing([self.names[row] for row in np.flatnonzero(blank)]),
            )

    def cells(self, titles: Sequence[str]) -> list[str]:
        """By row, the text under the first of these `titles`; blank if there is no such column."""
        column = self.table.first_of(titles)
        return [
            "" if column is None else self.table.text(j, column) for j in range(len(self.names))
        ]

    def for_attributes(self) -> InputTable:
        """The table without the titles of its shares, which are no attributes."""
        titles = ["" if j in self._share_columns else t for j, t in enumerate(self.table.header)]
        return replace(self.table, header=tuple(titles))

    def prices(self, numbers: Mapping[int, Array]) -> Array:
        """Today's price of every row. Only an own product's may be NaN."""
        prices = np.full(len(self.names), np.nan)
        for role in ("current_price", "price"):
            if role in self.found:
                given = numbers[self.found[role]]
                # Where both are given, an own product takes current_price and a rival price.
                settled = ~self.outside & ~np.isnan(prices)
                kept = np.isnan(given) | settled
                prices = np.where(kept, prices, given)
        for row in np.flatnonzero(self.outside & ~np.isfinite(prices))[:1]:
            raise InputError(
                f"{self.table.place(row)}: {self.names[row]!r} is a rival or retired product, so "
                "it needs its fixed price in a column 'price'"
            )
        return prices

    def market_terms(self, numbers: Mapping[int, Array], has_today: bool) -> dict[str, Any]:
        """The names, costs, bounds and current prices of the products to price.

        If there is a table of today's products, blank prices are settled from that later on.
        """
        rows = np.flatnonzero(~self.outside)
        own = {column: values[rows] for column, values in numbers.items()}
        found = dict(self.found)
        current = found.pop("current_price", found.get("price"))
        if current is not None and not np.isnan(own[current]).any():
            found["current_price"] = current
        elif current is not None and not (np.isnan(own[current]).all() or self.firms or has_today):
            log.warning(
                "%s: some products have no current price, so none is kept.", self.table.name
            )
        names = [self.names[row] for row in rows]
        each = np.arange(len(rows))
        terms = product_terms(self.table.take(rows), found, own, names, each, bool(self.firms))
        return {"products": names, **terms}

    def terms_with_rivals(self, numbers: Mapping[int, Array]) -> dict[str, Any]:
        """The same for every product that has a firm. A rival's cost is never taken to be 0."""
        rows = list(self.firms)
        kept = {column: values[rows] for column, values in numbers.items()}
        found = {role: j for role, j in self.found.items() if role != "current_price"}
        names, each = [self.names[row] for row in rows], np.arange(len(rows))
        terms = product_terms(self.table.take(rows), found, kept, names, each, has_firms=True)
        terms.setdefault("costs", np.where(self.outside[rows], np.nan, 0.0))
        terms["current_prices"] = self.prices(numbers)[rows]
        return {"products": names, "firms": list(self.firms.values()), **terms}


def read_products(
    source: Any,
    outside: Sequence[str],
    shares: Literal["needed", "if any", "no"],
    keep_rivals: bool = False,
    **options: Any,
) -> Products:
    """Read a table with one row for each product; `outside` adds to what its roles say.

    `shares` says whether a column of that name holds observed shares, and is no attribute.
    """
    keys = {key(name) for name in _NAMES}
    table = read_table(source, lambda n: key(n) in keys or _LAYOUT.recognises(n), **options)
    column = table.first_of(_NAMES)
    if column is None:
        column = table.require("product") if table.header[0] else 0
    table = _without_no_purchase(table, column)
    names, codes = table.names(column)
    if repeat := first_repeat(codes):
        raise InputError(
            f"{table.rows_place(*repeat)} both give product {names[codes[repeat[0]]]!r}; keep one"
        )
    found = {"product": column, **_LAYOUT.locate(table, (), "")}
    if shares == "needed" or (shares == "if any" and table.find(*_SHARES) is not None):
        found["share"] = table.require(*_SHARES, remedy="Calibration needs the observed shares")
    if (predicted := table.find("predicted_share", "predicted_shares")) is not None:
        found["predicted_share"] = predicted
    fixed = np.zeros(len(names), dtype=bool)
    if "role" in found:
        fixed[:] = [_is_outside(table, row, found["role"]) for row in range(len(table))]
    for name in outside:
        fixed[position(str(name), names, "product")] = True
    if fixed.all():
        raise InputError(f"{table.name} has no product to price: none has the role 'own'")
    if not keep_rivals:
        return Products(table, found, names, fixed)
    if (firm := table.first_of(FIRM)) is not None:
        found["firm"] = firm
        warn_of_equal_numbers(table, firm, "firm")
    return Products(table, found, names, fixed, _firms(table, found, names, fixed))


def _firms(
    table: InputTable, found: Mapping[str, int], names: Sequence[str], outside: Mask
) -> dict[int, str]:
    """By row. Without a column of firms, own products are one firm and each rival is another."""

    def cell(row: int, role: str) -> str:
        return table.text(row, found[role]) if role in found else ""

    kept = [row for row in range(len(table)) if key(cell(row, "role")) != "retired"]
    given = {row: cell(row, "firm") for row in kept}
    has_named_own = any(given[row] for row in kept if not outside[row])
    taken, firms = {*given.values(), OWN_FIRM}, {}
    for row in kept:
        is_unclear = names[row] in taken if outside[row] else has_named_own
        if not given[row] and is_unclear:
            raise InputError(
                f"{table.place(row)}: it is not clear whose product {names[row]!r} is; give its "
                "firm in a column 'firm'"
            )
        firms[row] = given[row] or (names[row] if outside[row] else OWN_FIRM)
    refuse_twins(table, "firm", list(dict.fromkeys(firms.values())))
    return firms


def _without_no_purchase(table: InputTable, column: int) -> InputTable:
    """Buying nothing is free, so a None with a price or a cost may be a product."""
    named = [row for row in range(len(table)) if is_no_purchase(table.text(row, column))]
    found = _LAYOUT.locate(table, (), "")
    money = [found[role] for role in ("price", "current_price", "cost") if role in found]
    nothing = []
    for row in named:
        if not any(re.search("[1-9]", table.text(row, j)) for j in money):
            nothing.append(row)
        elif "role" not in found or not table.text(row, found["role"]):
            raise InputError(
                f"{table.place(row)}: {table.text(row, column)!r} may stand for buying nothing, "
                "but has a price or a cost. For buying nothing, delete the row. For a product, "
                "write own or rival in a column 'role'"
            )
    if not nothing:
        return table
    log.warning("%s stands for buying nothing and is left out.", table.place(nothing[0]))
    return table.take([row for row in range(len(table)) if row not in nothing])


def _is_outside(table: InputTable, row: int, column: int) -> bool:
    """Whether the role in this cell is that of a product at a fixed price."""
    role = table.text(row, column)
    if key(role) not in _IS_OUTSIDE:
        raise InputError(
            f"{table.place(row, column)}: {role!r} is not a role; write own, rival or retired"
        )
    return _IS_OUTSIDE[key(role)]
