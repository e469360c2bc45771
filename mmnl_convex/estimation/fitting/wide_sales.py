"""Wide sales tables: a row for each choice, and columns such as price.Acorn and price.Birch."""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...inputs.cells import Cell, Column, key, text_of
from ...inputs.columns import InputTable, listing
from ...inputs.numbers import is_missing
from ...logit import Mask
from ..terms import is_no_purchase

ROW = "row of the wide table"
CHOICE = ("choice", "chosen", "choose", "selected", "y")
_OFFERED = ("av", "avail", "available")
_JOINT = r"[._: -]"
# A title's attribute and product, in either order.
_ORDERS = (
    r"(?P<attribute>{a})(?:{j}+|(?=\d))(?P<product>{p})",
    r"(?P<product>{p}){j}+(?P<attribute>{a})",
)
_NUMBER = re.compile(r"[0-9]{1,9}(\.0*)?")
_ENDS_IN_NUMBER = re.compile(r"(\D*)([0-9]{1,9})")
LISTED_ROWS = 0.8  # of all: real choices seldom split so evenly, even between two customers

log = logging.getLogger(__name__)


def _parts(title: str, order: str, attribute: str, product: str) -> re.Match[str] | None:
    """Match a title in one of `_ORDERS`, given patterns for its attribute and its product."""
    return re.fullmatch(order.format(a=attribute, p=product, j=_JOINT), title, re.IGNORECASE)


def is_wide_title(title: str, price: str) -> bool:
    """Whether a column may be one product's price."""
    return any(_parts(title, order, re.escape(price), ".+") for order in _ORDERS)


def _layout(table: InputTable, price: str) -> dict[str, dict[str, int]]:
    """The column of each attribute and product; empty unless several products have a price."""
    for order in _ORDERS:
        found = [_parts(title, order, re.escape(price), ".+") for title in table.header]
        products = [each["product"] for each in found if each]
        if len(products) < 2:
            continue
        either = "|".join(map(re.escape, products))
        named = {product.casefold(): product for product in products}
        columns: dict[str, dict[str, int]] = {}
        for j, title in enumerate(table.header):
            if part := _parts(title, order, ".+?", either):
                own = columns.setdefault(part["attribute"].casefold(), {})
                if own.setdefault(named[part["product"].casefold()], j) != j:
                    raise InputError(f"{table.name} has two columns {title!r}; keep one")
        return {name: own for name, own in columns.items() if len(own) > 1}
    return {}


def lengthened(
    table: InputTable, price: str, units: Sequence[str], choice: Sequence[str], none: str | None
) -> InputTable | None:
    """The same data with a row for each choice and product, or None if the table is not wide.

    Sales are in a column for each product, named for one of `units`, or one column `choice` names
    the product chosen. A blank price, or an availability of 0, means that it was not on offer.
    """
    layout = _layout(table, price)
    if not layout:
        return None
    products = list(layout[price.casefold()])
    count = len(table)
    sold = next((name for name in layout if key(name) in map(key, (*units, *choice))), None)
    used = {j for own in layout.values() for j in own.values()}
    chosen: list[str] = []
    if sold is None:
        column = table.first_of(choice)
        if column is None:
            raise InputError(
                f"{table.name} is a wide table of {listing(products)}; name the column that holds "
                "the product chosen with --product"
            )
        chosen = _chosen(table, column, products, none)
        if key(table.header[column]) not in CHOICE:
            _refuse_a_list(table, column, chosen, list(layout[price.casefold()].values()))
        products += [name for name in dict.fromkeys(chosen) if name not in products]
        used.add(column)
    nothing = [name == none or is_no_purchase(name) for name in products]

    def stacked(name: str) -> Column:
        """An attribute's columns as one, by wide row and then by product."""
        own = layout[name]
        if lacking := [
            p for p, no in zip(products, nothing, strict=True) if p not in own and not no
        ]:
            raise InputError(
                f"{table.name} has no column of {name!r} for {listing(lacking)}; add one"
            )
        return Column.of(
            table.columns[own[p]][r] if p in own else "" for r in range(count) for p in products
        )

    rows = np.repeat(np.arange(count), len(products))  # the wide row of each long one
    columns = {name: stacked(name) for name in layout}
    if sold:
        columns["units"] = columns.pop(sold)
    else:
        columns["units"] = Column.of(float(c == p) for c in chosen for p in products)
    offered = _rows_where(columns[price.casefold()], lambda cell: not is_missing(cell))
    for name in set(_OFFERED) & set(columns):
        flags = columns.pop(name)
        offered &= _rows_where(flags, lambda cell: key(text_of(cell)) not in ("0", "no", "false"))
    offered |= np.tile(nothing, count)
    for at in np.flatnonzero(~offered).tolist():
        if not is_missing(cell := columns["units"][at]) and text_of(cell) != "0":
            name = products[at % len(products)]
            raise InputError(
                f"{table.place(rows[at])}: {name!r} was bought, but was not on offer at a price"
            )
    if sold and "share" in key(sold):
        columns["share"] = columns.pop("units")
    columns |= {
        "product": Column.of(products * count),
        ROW: Column.of(map(str, table.row_numbers[rows])),
    }
    shared = [j for j, title in enumerate(table.header) if j not in used and title]
    long = replace(
        table,
        header=(*columns, *(table.header[j] for j in shared)),
        columns=(*columns.values(), *(table.columns[j].take(rows) for j in shared)),
        row_numbers=table.row_numbers[rows],
    )
    return long.take(np.flatnonzero(offered))


def _refuse_a_list(table: InputTable, column: int, chosen: list[str], prices: list[int]) -> None:
    """Scanner data give each product a row, with every product's price. Those are no choices."""
    at_prices: dict[tuple[int, ...], Counter[str]] = defaultdict(Counter)
    offers = zip(*(table.columns[j].codes.tolist() for j in prices), strict=True)
    for offer, name in zip(offers, chosen, strict=True):
        at_prices[offer][name] += 1
    listed = sum(
        counts.total()
        for counts in at_prices.values()
        if 2 * len(counts) > len(prices) and len(set(counts.values())) == 1
    )
    if listed > LISTED_ROWS * len(table):
        raise InputError(
            f"{table.name}: at the same prices, the column {table.header[column]!r} names each "
            "product equally often. So it lists the products and holds no choices, and the price "
            "slope is not identified. Give each row its own product's price in a column 'price', "
            "and its sales, not their logarithm, in 'units'. If it does hold choices, call it "
            "'choice'"
        )


def _rows_where(column: Column, holds: Callable[[Cell], bool]) -> Mask:
    """Whether each row's cell passes a test, which runs once for each distinct value."""
    return np.array([holds(value) for value in column.values])[column.codes]


def _chosen(table: InputTable, column: int, products: list[str], none: str | None) -> list[str]:
    """The product chosen in each row, spelt as in the titles."""
    names, codes = table.names(column)
    known = {product.casefold(): product for product in products}
    bought = [name for name in names if name != none and not is_no_purchase(name)]
    if not any(name.casefold() in known for name in bought) and all(map(_NUMBER.fullmatch, bought)):
        by_number = _numbered(table, column, products)
        numbers = {name: int(name.partition(".")[0]) for name in bought}
        known = {name: by_number[n] for name, n in numbers.items() if n in by_number}
        meanings = ", ".join(f"{n} for {product!r}" for n, product in by_number.items())
        expected = f"none of the numbers {meanings}"
    else:
        expected = f"none of the products {listing(products)}"
    for name in (name for name in bought if name.casefold() not in known):
        place = table.place(int(np.argmax(codes == names.index(name))), column)
        raise InputError(
            f"{place}: {name!r} is {expected}. If it means buying nothing, name it with --none; "
            "otherwise write the product's name"
        )
    return [known.get(names[code].casefold(), names[code]) for code in codes]


def _numbered(table: InputTable, column: int, products: list[str]) -> dict[int, str]:
    """The product that each number stands for: alt2 for 2, or else the second of the columns."""
    parts = [_ENDS_IN_NUMBER.fullmatch(product) for product in products]
    if all(parts) and len({part[1].casefold() for part in parts if part}) == 1:
        by_number = {int(part[2]): part[0] for part in parts if part}
        if len(by_number) == len(products):
            return by_number
    # R numbers a factor's levels by the alphabet, and people number columns from the left.
    if products != sorted(products, key=str.casefold):
        raise InputError(
            f"{table.name}: the column {table.header[column]!r} holds numbers, which may count the "
            f"products {listing(products)} in that order or by the alphabet. Write the products' "
            "names in it, or number their columns, as in price_1 and price_2"
        )
    by_number = dict(enumerate(products, 1))
    log.warning(
        "%s: the choices are taken to count the products from 1, in the order %s.",
        table.name,
        listing(products),
    )
    return by_number
