"""The estimates in a coefficient table, apart from its stars, statistics and remarks."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...inputs.cells import Cell, Column, key
from ...inputs.columns import InputTable, listing
from ...inputs.numbers import is_missing, looks_numeric
from ...logit import Array
from .segment_weights import names_weights

STANDARD_ERROR = re.compile(r"(rob|robust|bootstrap)?(se|std?err(or)?|standarderror)")
STATISTIC = re.compile(
    rf"{STANDARD_ERROR.pattern}|[zt](value|stat|ratio)|pvalue|wald.*|mean|stddev|overall"
)
_BRACKETED = r"[(\[][^()\[\]]*[)\]]"
_ANNOTATED = re.compile(rf"(.*\d)[\s*]*(?:{_BRACKETED})?[\s*]*", re.DOTALL)

log = logging.getLogger(__name__)


def bare_estimate(cell: Cell) -> Cell:
    """A cell without the stars and the bracketed standard error after its estimate."""
    if isinstance(cell, str) and cell[-1:] in ")]*" and (found := _ANNOTATED.fullmatch(cell)):
        return found[1]
    return cell


def read_estimates(table: InputTable, columns: Sequence[int]) -> Array:
    """These columns as (row, column), NaN where blank."""
    bare = tuple(
        Column(list(map(bare_estimate, cells.values)), cells.codes) if j in columns else cells
        for j, cells in enumerate(table.columns)
    )
    counts = [j for j in columns if names_weights(table.header[j])]
    numbers = replace(table, columns=bare).numbers(columns, counts, mixed={*columns} - {*counts})
    values = [table.check_finite(j, numbers[j], blanks=True) for j in columns]
    for j in columns:
        for index, cell in enumerate(table.columns[j].values):
            if isinstance(cell, str) and cell[:1].isalpha() and is_missing(cell):
                place = table.place(table.columns[j].first_row(index), j)
                log.warning("%s: %r is taken to mean that the model lacks this term.", place, cell)
    return np.array(values).reshape(len(columns), len(table)).T


def is_error_row(table: InputTable, row: int, label: int, columns: Sequence[int]) -> bool:
    """Whether a row holds the standard errors of the row above it."""
    name = key(table.text(row, label)).strip("()")
    if name and not STATISTIC.fullmatch(name):
        return False
    cells = [text for j in columns if not is_missing(text := table.text(row, j))]
    return row > 0 and bool(cells) and all(re.fullmatch(_BRACKETED, text) for text in cells)


def is_text(column: Column) -> bool:
    """Whether a column holds remarks. One that has any number is read, so that slips are seen."""
    cells = [cell for cell in column.values if not is_missing(cell)]
    numeric = (
        not isinstance(c, str) or re.match(r"\W*\d|[#=]", c) or looks_numeric(c) for c in cells
    )
    return bool(cells) and not any(numeric)


def value_columns(table: InputTable, labels: Sequence[int]) -> list[int]:
    """The columns of estimates: all but `labels`, remarks and an untitled first column."""
    columns = [j for j, name in enumerate(table.header) if j not in labels and (name or j)]
    remarks = [j for j in columns if is_text(table.columns[j])]
    report_ignored(table, [table.header[j] for j in remarks])
    for j in columns:
        if j not in remarks and not table.header[j]:
            raise InputError(f"{table.name}: column {j + 1} holds numbers but has no name")
    return [j for j in columns if j not in remarks]


def report_ignored(table: InputTable, ignored: Sequence[str]) -> None:
    """Warn that the columns with these titles are not read."""
    if ignored:
        log.warning("%s: ignored %s.", table.name, listing(list(dict.fromkeys(ignored))))
