"""Checks on long tables: values repeated down rows, and rows that must be unique."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array, Mask
from .cells import Indices, text_of
from .columns import InputTable, UnclearColumn, listing

_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?")

log = logging.getLogger(__name__)


def first_repeat(keys: Indices) -> tuple[int, int] | None:
    """The earliest row whose key an earlier row has, after that earlier row."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(firsts[groups] != np.arange(len(keys)))[:1]:
        return int(firsts[groups[row]]), int(row)
    return None


def refuse_twins(table: InputTable, kind: str, names: Sequence[str]) -> None:
    """Where rows may be absent, a name typed in two ways would be split in two unnoticed."""
    folded = [" ".join(unicodedata.normalize("NFKC", name).casefold().split()) for name in names]
    if repeat := first_repeat(np.unique(folded, return_inverse=True)[1]):
        raise UnclearColumn(
            f"{table.name}: the {kind} names {listing([names[i] for i in repeat])} differ only "
            "in case or spaces; spell them alike, or more differently"
        )


def warn_of_equal_numbers(table: InputTable, column: int, kind: str) -> None:
    """1 and 1.0 stay two names, since 1.1 and 1.10 may be two codes, and certificates hold both."""
    cells = table.columns[column]
    first_with: dict[Decimal, int] = {}
    for row in np.sort(np.unique(cells.codes, return_index=True)[1]).tolist():
        if not _NUMBER.fullmatch(name := table.text(row, column)):
            continue
        first = first_with.setdefault(Decimal(name.replace(",", ".")), row)
        if (other := table.text(first, column)) != name:
            log.warning(
                "%s: %r and %r are the same number, but are taken as two %ss. If they are one, "
                "write them alike.",
                table.rows_place(first, row),
                other,
                name,
                kind,
            )
            return


def one_per_name(
    table: InputTable, column: int, values: Array, names: Sequence[str], codes: Indices, kind: str
) -> Array:
    """Each name's value, NaN if none of its rows gives one. Rows that give one must agree."""
    rows = np.flatnonzero(~np.isnan(values))
    owners, firsts = np.unique(codes[rows], return_index=True)
    source = np.zeros(len(names), np.intp)
    source[owners] = rows[firsts]
    result = np.full(len(names), np.nan)
    result[owners] = values[source[owners]]
    for row in rows[values[rows] != result[codes[rows]]][:1]:
        first = source[codes[row]]
        raise UnclearColumn(
            f"{table.rows_place(first, row)} disagree on the {table.header[column]} of {kind} "
            f"{names[codes[row]]!r}: {table.text(first, column)} and {table.text(row, column)}"
        )
    return result


def owner_of_each(
    table: InputTable, column: int, owned: Sequence[str], codes: Indices, owner: str, kind: str
) -> list[str]:
    """Each product's firm, or each segment's respondent: the `owner` of things of that `kind`.

    As for a cost, one row may give it, and rows that do must agree.
    """
    cells = table.columns[column]
    names = [text_of(value) for value in cells.values]
    distinct = list(dict.fromkeys(filter(None, names)))
    refuse_twins(table, owner, distinct)
    numbers = {name: float(j) for j, name in enumerate(distinct)}
    by_row = np.array([numbers.get(name, np.nan) for name in names])[cells.codes]
    owners = one_per_name(table, column, by_row, owned, codes, kind)
    for i in np.flatnonzero(np.isnan(owners))[:1]:
        place = table.place(int(np.argmax(codes == i)), column)
        raise UnclearColumn(f"{place}: {kind} {owned[i]!r} has no {owner}")
    warn_of_equal_numbers(table, column, owner)
    return [distinct[int(j)] for j in owners]


def product_terms(
    table: InputTable,
    found: Mapping[str, int],
    numbers: Mapping[int, Array],
    products: Sequence[str],
    codes: Indices,
    has_firms: bool = False,
    sold_today: Mask | None = None,
) -> dict[str, Any]:
    """The costs, bounds and current prices in a table, as keywords of `Market`.

    Only where there are firms may some products lack a cost or a current price. A product that is
    not `sold_today` needs no current price.
    """
    terms: dict[str, Any] = {}
    for role, keyword, blank in (
        ("cost", "costs", None),
        ("price_min", "price_min", -np.inf),
        ("price_max", "price_max", np.inf),
        ("current_price", "current_prices", None),
    ):
        if role not in found:
            continue
        column = found[role]
        cells = numbers[column]
        table.check_finite(column, np.where(cells == blank, 0.0, cells), blanks=True)
        values = one_per_name(table, column, cells, products, codes, "product")
        absent = np.isnan(values)
        is_price = role == "current_price"
        lacking = absent & sold_today if is_price and sold_today is not None else absent
        if blank is not None:
            terms[keyword] = np.where(absent, blank, values)
        elif not absent.all() and (has_firms or not lacking.any()):
            terms[keyword] = values
        elif not absent.all():
            row = int(np.argmax(lacking[codes]))
            raise InputError(
                f"{table.place(row, column)}: product {products[codes[row]]!r} has no {role}, "
                "though others do; give one for every product or for none"
                + ". If it is not on sale yet, write no in a column 'sold_today'"
                * is_price
            )
    for i in np.flatnonzero(terms.get("price_min", -np.inf) > terms.get("price_max", np.inf))[:1]:
        raise InputError(
            f"{table.place(int(np.argmax(codes == i)))}: product {products[i]!r} has price_min "
            f"{terms['price_min'][i]:g} above its price_max {terms['price_max'][i]:g}"
        )
    return terms
