"""Cells and columns as every source hands them over, and how their names are compared."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A float comes from a workbook or a frame, where no decimal mark has to be guessed.
Cell = str | float
Indices = NDArray[np.intp]

FORMULA_START = "=+-@\uff1d\uff0b\uff0d\uff20"
# Text that a spreadsheet would run, behind any apostrophes that already guard it.
FORMULA = re.compile(rf"['\s]*[{re.escape(FORMULA_START)}]")
_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"
_SEPARATORS = re.compile(r"[\s_\-]|(?<!\d)\.|\.(?!\d)")
_UNIT = re.compile(r"\s+[(\[][^()\[\]]*[)\]]$")


class Percentage(float):
    """A fraction that its workbook shows with a percent sign."""


def says_per_cent(title: str) -> bool:
    """Whether a title's unit is per cent, as in "Share (%)"."""
    unit = _UNIT.search(title)
    return bool(unit and re.search("%|percent|pct", key(unit[0])))


def as_cell(value: Any) -> Cell:
    """A value of a workbook or a frame as a cell."""
    if isinstance(value, str | Percentage):
        return value
    if isinstance(value, float):
        return float(value) if value == value else ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def trimmed(cell: Cell) -> Cell:
    """A cell without its padding, or the apostrophe that kept it from being a formula."""
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", cell.strip(_PADDING))  # macOS splits accents off
    return text[1:] if text[:1] == "'" and FORMULA.match(text) else text


def text_of(cell: Cell) -> str:
    """A cell as a name. A workbook holds the name 7 as 7.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def key(name: str) -> str:
    """What is left of a name when case, spaces, hyphens and underscores do not count."""
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", name).casefold())


def bare_key(name: str) -> str:
    """`key` without a unit in brackets, as in "Cost ($)"."""
    return key(_UNIT.sub("", name))


def coder() -> defaultdict[Any, int]:
    """A mapping that numbers its keys in order of first use."""
    return defaultdict(count().__next__)


@dataclass(frozen=True)
class Column:
    """Row r holds `values[codes[r]]`, so a value that repeats is stored and parsed once."""

    values: Sequence[Cell]
    codes: Indices

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> Column:
        """The column of these cells, trimmed."""
        seen = coder()
        codes = np.fromiter(map(seen.__getitem__, cells), np.intp)
        return cls(list(map(trimmed, seen)), codes)

    def __getitem__(self, row: int) -> Cell:
        return self.values[self.codes[row]]

    def take(self, rows: Indices) -> Column:
        """These rows only, without the values that they do not use."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column([self.values[i] for i in used.tolist()], codes)

    def filled(self) -> NDArray[np.bool_]:
        """For each row, whether the cell holds anything."""
        return np.array([value != "" for value in self.values], dtype=bool)[self.codes]

    def first_row(self, value: int) -> int:
        """The first row that holds `values[value]`."""
        return int(np.argmax(self.codes == value))
