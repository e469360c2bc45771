"""The sales table: one row for each period, segment and product on offer."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.cells import Column, Indices, bare_key, key
from ...inputs.columns import InputTable
from ...inputs.layout import PRODUCT, SEGMENT
from ...inputs.repeats import first_repeat, refuse_twins
from ...inputs.table import read_table
from ...logit import Mask
from ...model.validation import as_count, position
from ..terms import is_no_purchase
from .wide_sales import CHOICE, ROW, is_wide_title, lengthened

# Each role's usual names, the likeliest first.
_ROLES = {
    "period": (
        "period",
        "choice set",
        "set",
        "chid",
        "task",
        "date",
        "week",
        "month",
        "quarter",
        "obsID",
    ),
    "segment": (*SEGMENT, "class", "customer segment"),
    "product": (*PRODUCT, "sku", "item", "alternative", "alt", "brand"),
    "units": (
        "units",
        "units sold",
        "quantity",
        "qty",
        "chosen",
        "choice",
        "share",
        "shares",
        "market share",
    ),
    "price": ("price", "prices", "unit price"),
}
ROUNDED_TOTAL = 0.01  # shares this close to 1 in total leave nobody out


@dataclass(frozen=True)
class Sales:
    """A sales table with its rows classified.

    Attributes:
        found: the column of each role; `labels` are all columns that name a row.
        set_of: each row's choice set, which is a period within a segment.
        nothing: whether a row counts customers who bought nothing.
        notes: how the table was taken.
    """

    table: InputTable
    found: Mapping[str, int]
    labels: tuple[int, ...]
    segments: tuple[str, ...]
    segment_of: Indices
    periods: tuple[str, ...]
    period_of: Indices
    set_of: Indices
    nothing: Mask
    notes: tuple[str, ...] = ()

    def held_out(self, holdout: int | Sequence[str]) -> list[int]:
        """The periods named, or the last so many."""
        if isinstance(holdout, str):
            holdout = [holdout]
        if isinstance(holdout, Sequence | set | np.ndarray):
            held = sorted({position(str(name), self.periods, "period") for name in holdout})
        else:
            count = as_count(holdout, "holdout")
            held = _in_time_order(self.periods)[max(0, len(self.periods) - count) :]
        if len(held) == len(self.periods):
            raise InputError(
                f"{self.table.name} has {len(held)} period(s), and holding out all leaves none "
                "to fit"
            )
        return held


def _in_time_order(periods: Sequence[str]) -> list[int]:
    """By their numbers if those sort as time does (7, W7, 2024-07); else as in the file."""
    order = list(range(len(periods)))
    shapes = {re.sub(r"\d+", "0", name) for name in periods}
    if len(shapes) == 1 and all(re.fullmatch(r"\D*\d+|\D*\d{4}\D.*", name) for name in periods):
        order.sort(key=lambda t: [int(part) for part in re.findall(r"\d{1,30}", periods[t])])
    return order


def read_sales(source: Any, given: Mapping[str, Any], none: str | None, **options: Any) -> Sales:
    """Read a sales table. `given` names the columns of roles that do not go by a usual name."""
    named = {
        role: [names] if isinstance(names, str) else list(names)
        for role, names in given.items()
        if names
    }
    keys = {key(name) for names in (*_ROLES.values(), *named.values()) for name in names}
    price = named.get("price", ["price"])[0]
    table = read_table(
        source, lambda name: bare_key(name) in keys or is_wide_title(name, price), **options
    )
    notes = []
    if table.find(*named.get("price", _ROLES["price"])) is None:
        choice = [*named.get("product", ()), *named.get("units", ())]
        if not choice:
            choice = [*CHOICE, *_ROLES["product"]]
        if long := lengthened(table, price, named.get("units", _ROLES["units"]), choice, none):
            usual = [name for name in _ROLES["period"] if long.find(name) is not None][:1]
            named |= {"period": [ROW, *named.get("period", usual)], "product": [], "units": []}
            notes.append(_note_on_wide(table, long))
            table = long
    columns = {role: _locate(table, role, named.get(role)) for role in _ROLES}
    sales = _classified(table, columns, none)
    if (whole := _with_the_rest(sales)) is not None:
        sales = _classified(whole, columns, none)
        notes.append(
            "The shares sum to less than 1, and the rest is taken as buying nothing. Standard "
            "errors count each period as one choice; for N customers give --units-per-occasion 1/N "
            "as a decimal."
        )
    return replace(sales, notes=tuple(notes))


def _note_on_wide(wide: InputTable, long: InputTable) -> str:
    note = "The table is wide: each row is taken as one choice set."
    products, _ = long.names(long.require("product"))
    if absent := len(wide) * len(products) - len(long):
        note += f" {absent:,} time(s) a product has no price or is marked as not on offer."
    return note


def _with_the_rest(sales: Sales) -> InputTable | None:
    """The table with rows for buying nothing, if it holds shares that leave some out."""
    table = sales.table
    column = sales.found["units"]
    if sales.nothing.any() or "share" not in key(table.header[column]):
        return None
    shares = table.check_finite(column, table.numbers([column, sales.found["price"]])[column])
    shares = table.as_fractions(column, shares)
    rest = 1 - np.bincount(sales.set_of, shares)
    if rest.min() < -ROUNDED_TOTAL or rest.max() <= ROUNDED_TOTAL:
        return None
    # Each new row starts as a copy of its set's first, which gives it the period and the segment.
    rows = np.arange(len(table))
    _, firsts = np.unique(sales.set_of, return_index=True)
    whole = table.take(np.append(rows, firsts))
    product = table.columns[sales.found["product"]]
    changed = {
        column: Column.of([*shares.tolist(), *rest.clip(0).tolist()]),
        sales.found["product"]: Column.of(
            [*(product[row] for row in rows.tolist()), *["none"] * len(rest)]
        ),
    }
    return replace(whole, columns=tuple(changed.get(j, c) for j, c in enumerate(whole.columns)))


def _classified(table: InputTable, columns: Mapping[str, list[int]], none: str | None) -> Sales:
    """Give each row its segment, period and choice set, from the `columns` of each role."""
    taken = [j for group in columns.values() for j in group]
    if repeat := first_repeat(np.array(taken)):
        raise InputError(f"{table.name}: column {table.header[taken[repeat[0]]]!r} has two roles")
    found = {role: group[-1] for role, group in columns.items() if group}

    products, product_of = table.names(found["product"])
    if none is not None:
        position(none, products, "product")
    nothing = np.array([name == none or is_no_purchase(name) for name in products])[product_of]
    if nothing.any():  # last, so that a bad cell is reported in its own row and not in a copy
        order = np.argsort(nothing, kind="stable")
        table = table.take(order)
        product_of = product_of[order]
        nothing = nothing[order]
    segments: tuple[str, ...] = ("all",)
    segment_of = np.zeros(len(table), np.intp)
    if "segment" in found:
        segments, segment_of = table.names(found["segment"])
    # Each period column splits the sets further. The last one names the periods.
    set_of = segment_of
    for column in columns["period"]:
        periods, period_of = table.names(column)
        set_of = np.unique(set_of * len(periods) + period_of, return_inverse=True)[1]
    if repeat := first_repeat(set_of * len(products) + product_of):
        row = repeat[0]
        raise InputError(
            f"{table.rows_place(*repeat)} both give product {products[product_of[row]]!r} in "
            f"period {periods[period_of[row]]!r} and segment {segments[segment_of[row]]!r}. Add "
            "them up, or name the columns that tell them apart (--period store,week; --segment)"
        )
    for kind, names in (("segment", segments), ("product", products)):
        refuse_twins(table, kind, names)
    labels = (*columns["period"], *columns["segment"], found["product"])
    table = _fill_no_purchase(table, nothing, {*labels, found["units"]})
    return Sales(table, found, labels, segments, segment_of, periods, period_of, set_of, nothing)


def _locate(table: InputTable, role: str, names: Sequence[str] | None) -> list[int]:
    """The columns of a role: those named, or else the one with a usual name."""
    if names:
        return [table.require(name) for name in names]
    if (column := table.first_of(_ROLES[role])) is not None:
        return [column]
    if role == "segment":
        return []
    return [table.require(role, remedy=f"If it has another name, give that with --{role}")]


def _fill_no_purchase(table: InputTable, nothing: Mask, kept: set[int]) -> InputTable:
    """Buying nothing has no price or attributes: its cells, unused, copy a product's row."""
    if nothing.all():
        raise InputError(f"{table.name} has no product, only rows for buying nothing")
    if not nothing.any():
        return table
    rows = np.where(nothing, np.argmin(nothing), np.arange(len(table)))
    columns = tuple(c if j in kept else c.take(rows) for j, c in enumerate(table.columns))
    return replace(table, columns=columns)
