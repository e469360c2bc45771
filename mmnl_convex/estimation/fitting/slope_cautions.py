"""What a fit's reader must hear first: signs that its price slope is not to be trusted."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from ...inputs.cells import Indices, key
from ...inputs.columns import InputTable
from ..terms import Term
from .regressors import Design

MATERIAL = 0.1  # a relative change of slope moves a markup by about as much
MOST_CONSTANTS = 60  # more would cost many times the fit that was asked for


def with_constants(design: Design, terms: Sequence[Term], rows: Indices) -> Iterator[list[Term]]:
    """`terms` with constants for the products, or for another column of names, such as brands.

    Attributes that never vary within a name make way, since the constants absorb them.
    """
    sales = design.sales
    table = sales.table
    rows = rows[~sales.nothing[rows]]
    for column in design.name_columns:
        codes = table.columns[column].codes[rows]
        count = len(np.unique(codes))
        has_constants = any(term.column == column and not term.priced for term in terms)
        if has_constants or not 1 < count <= MOST_CONSTANTS:
            continue
        varying = [term for term in terms if not _is_absorbed(term, table, rows, codes)]
        yield [*varying, Term(column=column)]


def _is_absorbed(term: Term, table: InputTable, rows: Indices, names: Indices) -> bool:
    """Whether a term's attribute has one value for each name; `names` are the `rows`' codes."""
    if term.priced or term.column is None:
        return False
    attribute = table.columns[term.column]
    pairs = names * len(attribute.values) + attribute.codes[rows]
    return len(np.unique(pairs)) == len(np.unique(names))


def on_constants(
    design: Design, segment: str, slope: float, better: float, terms: Sequence[Term]
) -> list[str]:
    """A caution if the `better` slope, that of `terms`, differs materially."""
    if abs(better - slope) <= MATERIAL * abs(better):
        return []
    names = [design.attributes.name(term) for term in terms]
    where = f" in segment {segment!r}" if len(design.sales.segments) > 1 else ""
    return [
        f"Check the price slope{where}: it is {slope:+.4g}, but {better:+.4g} with a constant for "
        f"each {names[-1]}. Without constants, what makes a {names[-1]} both dear and popular is "
        f"put down to price. To add them: --regressors {shlex.quote(','.join(names))}"
    ]


def on_the_outside_good(design: Design) -> list[str]:
    """Cautions where customers who bought nothing may be in the table unrecognised."""
    sales = design.sales
    if sales.nothing.any():
        return []
    names, codes = sales.table.names(sales.found["product"])
    free = np.flatnonzero(np.bincount(codes, np.abs(design.prices)) == 0)
    said = [
        f"Product {names[code]!r} always costs 0 and is fitted as a product. If it stands for "
        f"buying nothing, give --none {shlex.quote(names[code])}"
        for code in free[:1]
    ]
    totals = np.bincount(sales.set_of, design.units)
    title = sales.table.header[sales.found["units"]]
    called_share = "share" in key(title)
    bare_percents = called_share and 1.01 < totals.max() < 99
    untitled_shares = not called_share and totals.max() < 0.99
    if bare_percents or untitled_shares:
        said.append(
            f"{title!r} is taken as units. If it holds shares, and the rest bought nothing, write "
            "them as fractions or with % in a column called 'share'."
        )
    return said
