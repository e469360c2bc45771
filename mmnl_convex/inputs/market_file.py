"""The market file: a row for each product, segment and any tested price. See docs/inputs.md."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import PathLike
from ..logit import Array, Mask
from ..model.curves import CurveMarket
from ..model.market import Market
from ..model.today import YES_OR_NO
from .cells import Indices, text_of
from .columns import InputTable, UnclearColumn
from .curve_rows import curve_rows
from .layout import FIRM, PRODUCT, PRODUCT_TERMS, SEGMENT, Layout
from .repeats import first_repeat, one_per_name, owner_of_each, product_terms
from .table import read_table
from .writing import check_names, write_table

_COMMON = {
    "product": PRODUCT,
    "segment": SEGMENT,
    "weight": ("weight", "weights", "segment weight"),
    **PRODUCT_TERMS,
}
_LINEAR = Layout({**_COMMON, "a": ("a",), "b": ("b",)})
_CURVED = Layout(
    {
        **_COMMON,
        "price": ("price", "tested price"),
        "utility": ("utility", "utilities", "part-worth"),
    }
)
# A file is a whole market without these, so they are no roles of the layouts.
_EXTRAS = Layout(
    {
        "firm": FIRM,
        "respondent": ("respondent",),
        "sold_today": ("sold_today", "on sale today"),
        "fixed_cost": ("fixed_cost", "fixed_costs"),
    }
)
_NEEDS = (
    "A market file needs product, segment, a, b, weight; or price and utility in place of a and b"
)

log = logging.getLogger(__name__)


def _is_curved(table: InputTable) -> bool:
    linear = [name for name in "ab" if table.find(name) is not None]
    price, utility = (
        any(map(Layout({role: _CURVED.roles[role]}).recognises, table.header))
        for role in ("price", "utility")
    )
    if linear and price and utility:
        raise InputError(
            f"{table.name} has both {' and '.join(linear)}, and price and utility; keep a and b "
            "for utility that is linear in price, or price and utility for price curves"
        )
    return utility and not linear


def read_market(source: Any, **options: Any) -> Market:
    """Read a market from a CSV, TSV or xlsx file or a pandas frame.

    `options` are `decimal`, `encoding` and `sheet`, as in `read_table`.
    """
    table = read_table(
        source, lambda name: _LINEAR.recognises(name) or _CURVED.recognises(name), **options
    )
    layout, tastes = (_CURVED, ("price", "utility")) if _is_curved(table) else (_LINEAR, ("a", "b"))
    found = layout.locate(table, ("product", "segment", *tastes, "weight"), _NEEDS)
    extras = [j for j, name in enumerate(table.header) if _EXTRAS.recognises(name)]
    layout.check_unused(table, found, extras)
    weight = found["weight"]
    numeric = [column for role, column in found.items() if role not in ("product", "segment")]
    numbers = table.numbers(numeric, counts=[weight])
    products, product_of = table.names(found["product"])
    segments, segment_of = table.names(found["segment"])
    first, second = (table.check_finite(found[role], numbers[found[role]]) for role in tastes)
    if layout is _CURVED:
        curves = curve_rows(table, (products, product_of), (segments, segment_of), first)
    else:
        rows = _row_of_each_pair(table, products, product_of, segments, segment_of)

    table.check_finite(weight, numbers[weight], blanks=True)
    sizes = one_per_name(table, weight, numbers[weight], segments, segment_of, "segment")
    for k in np.flatnonzero(~(sizes >= 0))[:1]:
        given = "blank" if np.isnan(sizes[k]) else f"{sizes[k]:g}"
        raise InputError(
            f"{table.place(int(np.argmax(segment_of == k)), weight)}: "
            f"weight of segment {segments[k]!r} is "
            f"{given}; it must be a number >= 0"
        )
    firms = _owners(table, "firm", "product", products, product_of)
    sold = _sold_today(table, products, product_of)
    terms = product_terms(table, found, numbers, products, product_of, firms is not None, sold)
    terms |= {"sold_today": sold, "fixed_costs": _fixed_costs(table, numeric, products, product_of)}
    terms |= {"weights": sizes, "products": products, "segments": segments, "firms": firms}
    terms["respondents"] = _owners(table, "respondent", "segment", segments, segment_of)
    try:
        if layout is _CURVED:
            return CurveMarket(
                [first[own[:, 0]] for own in curves], [second[own] for own in curves], **terms
            )
        return Market(first[rows], second[rows], **terms)
    except InputError as error:
        if layout is _CURVED:
            raise InputError(f"{table.name}: {error}") from None
        # What is left for Market to refuse is b <= 0 without a cap, and weights that are all 0.
        uncapped = np.isinf(terms.get("price_max", np.array([np.inf])))[:, None]
        culprits = rows[(second[rows] <= 0) & (sizes > 0) & uncapped]
        place = table.place(culprits[0], found["b"]) if len(culprits) else table.name
        raise InputError(f"{place}: {error}") from None


def _owners(
    table: InputTable, owner: str, kind: str, names: Sequence[str], codes: Indices
) -> list[str] | None:
    """Each product's firm or each segment's respondent, if a column gives that `owner`.

    A file is a whole market without such a column, so a fault in it only sets it aside. For the
    same reason it is no role of the layouts, which would refuse a column such as "form".
    """
    try:
        column = table.first_of(_EXTRAS.roles[owner])
        return None if column is None else owner_of_each(table, column, names, codes, owner, kind)
    except UnclearColumn as error:
        log.warning("%s. The column is ignored, so the market has no %ss.", error, owner)
        return None


def _sold_today(table: InputTable, products: Sequence[str], codes: Indices) -> Mask | None:
    """By product, whether it is on sale yet. As for a cost, one row may say so. Blank is yes."""
    if (column := table.first_of(_EXTRAS.roles["sold_today"])) is None:
        return None
    cells = table.columns[column]
    words = [text_of(value).lower() for value in cells.values]
    meanings = {**YES_OR_NO, "1": 1, "0": 0, "1.0": 1, "0.0": 0, "": np.nan}
    by_row = np.array([meanings.get(word, np.inf) for word in words], dtype=float)[cells.codes]
    for row in np.flatnonzero(np.isinf(by_row))[:1]:
        fault = f"{table.place(row, column)}: {table.text(row, column)[:60]!r} is not yes or no"
        if not YES_OR_NO.keys().isdisjoint(words):
            raise InputError(fault)
        log.warning("%s. The column is ignored.", fault)  # it may hold the units sold
        return None
    answers = one_per_name(table, column, by_row, products, codes, "product")
    if np.isnan(answers).any() and (answers == 1).any() and not (answers == 0).any():
        log.warning("%s: a blank sold_today means yes. Write no for a new product.", table.name)
    return answers != 0


def _fixed_costs(
    table: InputTable, numeric: Sequence[int], products: Sequence[str], codes: Indices
) -> Array | None:
    """By product. As for a cost, one row may give it. Blank is 0.

    Most problems never read them, so a fault only leaves them unknown, for a choice of line to
    refuse. The other `numeric` columns show the decimal mark.
    """
    try:
        if (column := table.find(*_EXTRAS.roles["fixed_cost"])) is None:
            return None
        cells = table.numbers([*numeric, column], counts=[*numeric, column])[column]
        table.check_finite(column, cells, blanks=True)
        return np.nan_to_num(one_per_name(table, column, cells, products, codes, "product"))
    except InputError as error:
        log.warning("%s. So the fixed costs are not known.", error)
        return np.full(len(products), np.nan)


def _row_of_each_pair(
    table: InputTable,
    products: Sequence[str],
    product_of: Indices,
    segments: Sequence[str],
    segment_of: Indices,
) -> Indices:
    """The row that gives each product and segment, as a products x segments matrix."""
    pairs = product_of * len(segments) + segment_of
    if repeat := first_repeat(pairs):
        row = repeat[0]
        raise InputError(
            f"{table.rows_place(*repeat)} both give product {products[product_of[row]]!r} in "
            f"segment {segments[segment_of[row]]!r}; keep one row for each pair"
        )
    order = np.argsort(pairs)
    missing = len(products) * len(segments) - len(pairs)
    if missing:
        i, k = divmod(int(np.sum(pairs[order] == np.arange(len(pairs)))), len(segments))
        others = f" (and {missing - 1} more pairs)" if missing > 1 else ""
        raise InputError(
            f"{table.name}: the row for product {products[i]!r} in segment {segments[k]!r} is "
            f"missing{others}. Every product needs a row in every segment, with names spelt "
            f"alike{_rarest(table, products, product_of, 'product')}"
            f"{_rarest(table, segments, segment_of, 'segment')}"
        )
    return order.reshape(len(products), len(segments))


def _rarest(table: InputTable, names: Sequence[str], codes: Indices, kind: str) -> str:
    """A pointer to a name used once among names used often: most likely a slip."""
    uses = np.bincount(codes)
    if uses.min() > 1 or uses.max() < 3:
        return ""
    row = int(np.argmax(codes == uses.argmin()))
    return f"; {kind} {names[codes[row]]!r} is only in row {table.row_numbers[row]}"


def write_market(market: Market, path: PathLike) -> None:
    """Write a CSV or TSV file that reads back to the same names and numbers."""
    write_table(path, *market_rows(market))


def market_rows(market: Market) -> tuple[tuple[str, ...], Iterator[tuple[Any, ...]]]:
    """The header and rows of the market file."""
    check_names(market.products, "product")
    check_names(market.segments, "segment")
    check_names(market.firm_names, "firm")
    check_names(tuple(dict.fromkeys(market.respondents or ())), "respondent")
    return market.table()
