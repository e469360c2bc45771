"""The one table reader: CSV, TSV, xlsx, pandas frames and mappings, as people save them."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import Cell, Column, coder, text_of, trimmed
from .columns import InputTable
from .decoding import decode, read_bytes
from .delimited import find_separator, is_one_column, split_rows
from .header import HEAD_ROWS, Recogniser, data_above, find_header, lone_title
from .in_memory import frame_columns, mapping_columns
from .numbers import looks_numeric
from .square import squared
from .workbook import is_workbook, sheet_rows

MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000

# Small batches die young, which keeps the garbage collector's work linear.
_BATCH = 500
_DECIMALS = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}
_DECORATION = re.compile(r"```|[-=+_|: ]{3,}$|#(?![A-Z/0]+[!?]|N/A)|\*|(notes?|sources?)\s*:", re.I)
_RULE = re.compile(r":?-{3,}:?|")

log = logging.getLogger(__name__)


class NotATable(InputError):
    """The rows of a file do not line up under one header."""


def read_table(
    source: Any,
    recognise: Recogniser,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    name: str | None = None,
    may_be_a_list: bool = False,
    is_square: bool = False,
) -> InputTable:
    """Read a file, a pandas frame, or a mapping from titles to columns.

    Args:
        source: the table. A file's content decides its format, not its suffix.
        recognise: whether a column name is a known one. It finds the header below a title, the
            separator and the sheet.
        decimal: "point" or "comma", for numbers such as 1,234 that the table does not settle.
        encoding: the code page of a text file without a byte-order mark.
        sheet: the name of a workbook's sheet.
        name: what messages call a table that is no file.
        may_be_a_list: whether one column is enough.
        is_square: whether it is a matrix whose rows are labelled as its columns are.
    """
    if decimal not in _DECIMALS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    separator = None
    rows: Iterator[Sequence[Cell]]
    if hasattr(source, "iloc"):
        name, first = name or "the data frame", 0
        _check_size(len(source), source.size // max(1, len(source)), name)
        header, columns = frame_columns(source)
    elif isinstance(source, Mapping):
        name, first = name or "the mapping", 0
        header, columns = mapping_columns(source, name)
    elif isinstance(source, str | os.PathLike):
        name, data = str(os.fspath(source)), read_bytes(source)
        if is_workbook(data, name):
            title, rows = sheet_rows(data, name, sheet, recognise)
            name = f"{name}, sheet {title!r}"
        else:
            text = decode(data, name, encoding)
            is_a_list = may_be_a_list and is_one_column(text)
            separator = "," if is_a_list else find_separator(text, recognise)
            rows = split_rows(text, separator, name)
        del data
        header, first, rows = _split_header(rows, name, recognise, may_be_a_list)
        if is_square:
            header, rows = squared(header, rows)
        columns = _gather(rows, header, first, name, separator)
    else:
        raise InputError(
            f"give the path of a file, a mapping or a pandas frame, not {type(source).__name__}"
        )
    numbers = first + np.arange(len(columns[0].codes) if columns else 0)
    # Semicolons are the habit of countries that write 1.234 for a thousand and more.
    usual = None if separator == ";" else "."
    table = InputTable(name, tuple(header), tuple(columns), numbers, _DECIMALS[decimal], usual)
    table = _without_decoration(table)
    if not len(table):
        raise InputError(f"{name} has a header but no rows of data")
    if len(header) == 1:  # there, a missing value looks like a blank row
        for row in np.setdiff1d(np.arange(first, table.row_numbers[-1]), table.row_numbers)[:1]:
            log.warning("%s, row %d is blank or a remark, and is left out.", name, row)
    if separator == ",":
        _refuse_spilled_numbers(table)
    return table


def _split_header(
    rows: Iterator[Sequence[Cell]], name: str, recognise: Recogniser, may_be_a_list: bool
) -> tuple[list[str], int, Iterator[Sequence[Cell]]]:
    """The column names, the number of the row below them, and the rows from there on."""
    head = list(islice(rows, HEAD_ROWS))
    found = find_header(head, recognise) or (lone_title(head, recognise) if may_be_a_list else None)
    if found is None:
        if not any(trimmed(cell) != "" for row in head for cell in row):
            raise InputError(f"{name} is empty, or its first {HEAD_ROWS} rows are")
        raise NotATable(
            f"{name} has no header: it needs a row of column names, separated by commas, "
            "semicolons or tabs, above the data"
        )
    if (stray := data_above(head, found)) is not None:
        raise NotATable(
            f"{name}, row {stray + 1} looks like data but is above the header in row "
            f"{found.row + 1}; put the column names first"
        )
    header = [text_of(trimmed(cell)) for cell in head[found.row]]
    return header, found.row + 2, chain(head[found.row + 1 :], rows)


def _check_size(rows: int, columns: int, name: str) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def _gather(
    rows: Iterator[Sequence[Cell]], header: list[str], first: int, name: str, separator: str | None
) -> list[Column]:
    width, done = len(header), 0
    named = max(j for j, title in enumerate(header) if title) + 1
    seen = [coder() for _ in header]
    codes: list[list[int]] = [[] for _ in header]
    while batch := list(islice(rows, _BATCH)):
        _check_size(done + len(batch), width, name)
        for i, row in enumerate(batch):
            if len(row) != width:
                batch[i] = _to_width(
                    row, width, named, f"{name}, row {first + done + i}", separator
                )
        for index, column, cells in zip(seen, codes, zip(*batch, strict=True), strict=True):
            column.extend(map(index.__getitem__, cells))
        done += len(batch)
    return [
        Column(list(map(trimmed, index)), np.array(column, dtype=np.intp))
        for index, column in zip(seen, codes, strict=True)
    ]


def _to_width(
    row: Sequence[Cell], width: int, named: int, place: str, separator: str | None
) -> Sequence[Cell]:
    """Pad or trim a row, unless its cells may have slipped into the wrong columns."""
    filled = [j for j, cell in enumerate(row) if trimmed(cell) != ""]
    note = filled and _DECORATION.match(text_of(row[0]))
    if note and not any(looks_numeric(trimmed(cell)) for cell in row[1:]):
        return [""] * width
    # Editors drop the tabs at the end of a line, and a sheet's cells cannot slip.
    short = len(row) < named and len(filled) > 1 and separator not in ("\t", None)
    if separator and (short or (filled and filled[-1] >= width)):
        hint = "; a name or number that holds a comma needs quotes" if separator == "," else ""
        raise NotATable(
            f"{place} has {len(row)} cells, but the header has {named}"
            + ("; keep the separators of blank cells" if short else hint)
        )
    return [*row[:width], *[""] * (width - len(row))]


def _without_decoration(table: InputTable) -> InputTable:
    """Drop blank rows, rules, comments and footnotes."""
    if not len(table):
        return table
    masks = [column.filled() for column in table.columns]
    filled = np.sum(masks, axis=0)
    keep = filled > 0
    lone = np.flatnonzero(filled == 1)
    for column, mask in zip(table.columns, masks, strict=True):
        for row in lone[mask[lone]].tolist():
            keep[row] = not _DECORATION.match(text_of(column[row]))
    keep[0] &= not all(_RULE.fullmatch(text_of(column[0])) for column in table.columns)
    return table if keep.all() else table.take(np.flatnonzero(keep))


def _refuse_spilled_numbers(table: InputTable) -> None:
    """After a trailing comma in the header, an unquoted 1,5 would shift its row unnoticed."""
    last = max(j for j, title in enumerate(table.header) if title)
    for column in table.columns[last + 1 : last + 2]:
        for index, cell in enumerate(column.values):
            if looks_numeric(cell):
                raise InputError(
                    f"{table.place(column.first_row(index), last + 1)}: {cell!r} is in a column "
                    "with no name; a number that holds a comma needs quotes"
                )
