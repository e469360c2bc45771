"""What a fit's reader must hear first: signs that its price slope is not to be trusted."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from ...inputs.cells import Indices, key
from ..terms import Term
from .regressors import Design

MATERIAL = 0.1  # a relative change of slope moves a markup by about as much
MOST_CONSTANTS = 60  # more would cost many times the fit that was asked for


def with_constants(design: Design, terms: Sequence[Term], rows: Indices) -> Iterator[list[Term]]:
    """`terms` with constants for the products, or for another column of names, such as brands.

    Attributes that never vary within a name make way, since the constants absorb them.
    """
    sales = design.sales
    table, rows = sales.table, rows[~sales.nothing[rows]]
    for column in design.name_columns:
        codes = table.columns[column].codes[rows]
        count = len(np.unique(codes))
        if not 1 < count <= MOST_CONSTANTS or any(
            t.column == column and not t.priced for t in terms
        ):
            continue

        def absorbed(term: Term, codes: Indices = codes, count: int = count) -> bool:
            if term.priced or term.column is None:
                return False
            own = table.columns[term.column]
            return len(np.unique(codes * len(own.values) + own.codes[rows])) == count

        yield [*(term for term in terms if not absorbed(term)), Term(column=column)]


def on_constants(
    design: Design, segment: str, slope: float, better: float, terms: Sequence[Term]
) -> list[str]:
    """A caution if the `better` slope, that of `terms`, differs materially."""
    if abs(better - slope) <= MATERIAL * abs(better):
        return []
    names = [design.attributes.name(term) for term in terms]
    where = f" in segment {segment!r}" * (len(design.sales.segments) > 1)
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
    totals, title = (
        np.bincount(sales.set_of, design.units),
        sales.table.header[sales.found["units"]],
    )
    percents = "share" in key(title) and 1.01 < totals.max() < 99
    if percents or ("share" not in key(title) and totals.max() < 0.99):
        said.append(
            f"{title!r} is taken as units. If it holds shares, and the rest bought nothing, write "
            "them as fractions or with % in a column called 'share'."
        )
    return said
