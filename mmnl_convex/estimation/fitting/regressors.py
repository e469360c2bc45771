"""From the names of regressors to columns of the design matrix."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...inputs.cells import Indices, bare_key, text_of
from ...inputs.columns import listing
from ...inputs.layout import PRODUCT_TERMS, Layout
from ...inputs.numbers import holds_numbers
from ...logit import Array
from ..terms import NO_PURCHASE, PRICE, Attributes, Term, numeric_columns
from .identification import NoEstimate
from .sales_table import Sales

MAX_DESIGN_CELLS = 50_000_000
MAX_VARIABLES = 1000

_PRICING = Layout(PRODUCT_TERMS)
# Numbers that a sales export carries but a customer does not choose by.
_BOOKKEEPING = re.compile(
    r"(row|product|item|order|record)?(id|no|number|index)|row|sku|upc|ean"
    r"|(total|net|gross)?(sales|revenue|turnover|profit|margin|amount)|(market)?shares?|total"
    r"|(alt|alternative|option|concept|choice|obs|task|card)(id|no|num|number|index)?"
    r"|(display|screen)?(pos|position|order)"
)


def default_regressors(sales: Sales, attributes: Attributes) -> tuple[list[Term], list[str]]:
    """The price and each numeric column that varies in a choice set; and the columns left."""
    table = sales.table
    offered = ~sales.nothing
    _, firsts, sets = np.unique(sales.set_of[offered], return_index=True, return_inverse=True)
    terms = [PRICE]
    left = []
    for j, title in enumerate(table.header):
        if not title or j in sales.labels or j in sales.found.values():
            continue
        codes = table.columns[j].codes[offered]
        varies_in_a_set = (codes != codes[firsts][sets]).any()
        if (
            varies_in_a_set
            and holds_numbers(table.columns[j])
            and not (_PRICING.recognises(title) or _BOOKKEEPING.fullmatch(bare_key(title)))
            and "price" not in title.casefold()
            and not attributes.is_priced(title)
            and not _counts_rows(sales, j)
        ):
            table.find(title)  # refuses a name used twice
            terms.append(Term(column=j))
        else:
            left.append(title)
    return terms, left


def _counts_rows(sales: Sales, column: int) -> bool:
    """Whether a column goes up by 1 from row to row in every choice set. In pairs, dummies do."""
    cells = sales.table.columns[column]
    rows = np.flatnonzero(~sales.nothing)
    texts = [text_of(value) for value in cells.values]
    if not all(text.isdecimal() for text in texts) or np.bincount(sales.set_of[rows]).max() < 3:
        return False
    rows = rows[np.argsort(sales.set_of[rows], kind="stable")]
    steps = np.diff(np.array(texts, dtype=float)[cells.codes[rows]])
    within_a_set = np.diff(sales.set_of[rows]) == 0
    return bool((steps[within_a_set] == 1).all())


def named_regressors(names: Iterable[str], sales: Sales, attributes: Attributes) -> list[Term]:
    """The terms that the user asked for."""
    terms = []
    for name in [names] if isinstance(names, str) else names:
        term = attributes.term(str(name))
        if term is None or term.column == sales.found["units"]:
            titles = [t for j, t in enumerate(sales.table.header) if j != sales.found["units"]]
            raise InputError(
                f"{sales.table.name}: {name!r} is not a regressor. Use a column "
                f"({listing(titles)}), price/COLUMN, price*COLUMN or COLUMN=LEVEL"
            )
        if term == NO_PURCHASE and not sales.nothing.any():
            raise InputError(f"{sales.table.name} has no rows for the product 'none'")
        if term != NO_PURCHASE:  # it is in every model anyway
            terms.append(term)
    if not terms:
        raise InputError("the list of regressors is empty; name at least one, such as price")
    return list(dict.fromkeys(terms))


class Design:
    """The numbers of a sales table, ready to be laid out for any terms and rows."""

    def __init__(self, sales: Sales, attributes: Attributes, terms: Sequence[Term]) -> None:
        self.sales = sales
        self.attributes = attributes
        table = sales.table
        price = sales.found["price"]
        units = sales.found["units"]
        used = numeric_columns(terms)
        # Columns of names, such as brands, that could each have a constant.
        self.name_columns = [
            j
            for j, (title, cells) in enumerate(zip(table.header, table.columns, strict=True))
            if title
            and j not in (*sales.labels, price, units)
            and table.header.count(title) == 1
            and cells.filled().all()
            and not holds_numbers(cells)
        ] + [sales.found["product"]]
        self._categories = {
            j: table.names(j)
            for j in {*used, *self.name_columns}
            if j in sales.labels or not holds_numbers(table.columns[j])
        }
        numeric = [j for j in used if j not in self._categories]
        self._numbers = table.numbers(
            [units, price, *numeric], counts=[units], truth=[units, *numeric]
        )
        for column, values in self._numbers.items():
            table.check_finite(column, values)
            for row in np.flatnonzero(np.abs(values) > 1e100)[:1]:
                raise InputError(f"{table.place(row, column)}: {values[row]:g} is too large")
        self.units = self._numbers[units]
        self.prices = self._numbers[price]
        for row in np.flatnonzero(self.units < 0)[:1]:
            raise InputError(
                f"{table.place(row, units)}: {self.units[row]:g} is negative; take returns off "
                "the period of the sale, or write 0"
            )
        self._values: dict[Term, Array] = {}

    def expand(self, term: Term, rows: Indices) -> list[Term]:
        """The term itself or, for a column of names, an indicator for each level but the first."""
        if term.level is not None or term.column not in self._categories:
            return [term]
        if term.inverse:
            raise NoEstimate(f"{self.attributes.name(term)} divides by a column of names")
        levels, codes = self._categories[term.column]
        product_rows = rows[~self.sales.nothing[rows]]
        present = sorted(levels[i] for i in np.unique(codes[product_rows]))
        return [replace(term, level=level) for level in present[1:] or present]

    def matrix(self, terms: Sequence[Term], rows: Indices) -> Array:
        """The terms' values, as (row, term)."""
        if len(terms) > MAX_VARIABLES or len(terms) * len(rows) > MAX_DESIGN_CELLS:
            raise NoEstimate(
                f"{len(terms):,} variables in {len(rows):,} rows are past the limit of "
                f"{MAX_VARIABLES:,} variables or {MAX_DESIGN_CELLS:,} values; use attributes in "
                "place of a constant for each level"
            )
        nothing = self.sales.nothing[rows]
        matrix = np.empty((len(rows), len(terms)))
        for j, term in enumerate(terms):
            values = self._attribute(term, rows) * (self.prices[rows] if term.priced else 1)
            matrix[:, j] = nothing if term == NO_PURCHASE else np.where(nothing, 0.0, values)
        return matrix

    def slopes(self, terms: Sequence[Term], beta: Array, rows: Indices) -> Array:
        """The change of utility with price in these rows' products."""
        rows = rows[~self.sales.nothing[rows]]
        parts = [b * self._attribute(t, rows) for t, b in zip(terms, beta, strict=True) if t.priced]
        return np.sum(parts, axis=0) if parts else np.zeros(len(rows))

    def _attribute(self, term: Term, rows: Indices) -> Array:
        """A term in these rows, before any multiplication by the price."""
        if term.column is not None and term.level is not None:  # too many to keep
            cells = self.sales.table.columns[term.column]
            hits = np.array([text_of(value) == term.level for value in cells.values], dtype=float)
            return hits[cells.codes[rows]]
        if term not in self._values:
            self._values[term] = self.attributes.values(term, self._numbers)
        return self._values[term][rows]
