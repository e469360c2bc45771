"""Finding the header among the first rows, below any title."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from .cells import Cell, key, text_of, trimmed
from .numbers import is_missing, looks_numeric

HEAD_ROWS = 100
# A few rows of figures, such as R-squared by class, may still be part of the title.
_SUMMARY_ROWS = 3

# Whether a column name is one that the kind of table being read is known by.
Recogniser = Callable[[str], bool]


class Header(NamedTuple):
    """A candidate header. Candidates compare by `rank`."""

    row: int
    known: int
    filled: int

    @property
    def rank(self) -> tuple[int, int]:
        return self.known, self.filled


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in map(trimmed, row) if cell != ""]


def _numbers(cells: Sequence[Cell]) -> list[str]:
    # An estimate may be followed by stars and its standard error.
    words = (text_of(cell).split(" (")[0].rstrip("*") for cell in cells)
    return [word for word in words if looks_numeric(word)]


def _has_measurements(cells: Sequence[Cell]) -> bool:
    """Whether there are signs or fractions, which column names never have."""
    return not all(re.fullmatch(r"\d{1,9}", word) for word in _numbers(cells))


def _holds_data(cells: Sequence[Cell]) -> bool:
    """Whether there are dashes or numbers, other than class numbers 1, 2, 3 used as names."""
    # The word none marks a gap among numbers, but is also the title of buying nothing.
    gaps = [is_missing(cell) and key(text_of(cell)) != "none" for cell in cells[1:]]
    if _has_measurements(cells) or (gaps and all(gaps)):
        return True
    starts = [int(word) - i for i, word in enumerate(_numbers(cells))]
    lone = len(starts) == 1 and len(cells) > 2
    return lone or len(set(starts)) > 1 or min(starts, default=0) > 1


def find_header(head: Sequence[Sequence[Cell]], recognise: Recogniser) -> Header | None:
    """The first row with the most known names; failing any, the widest row of text."""
    best, below = None, 0
    for index, row in enumerate(head):
        cells = _filled(row)
        if len(row) < 2 or not cells:
            continue
        names = {cell for cell in cells if isinstance(cell, str) and recognise(cell)}
        known = sum(not looks_numeric(name) for name in names)
        # Beside a known name, a known figure such as $19.99 is a name too.
        rest = [c for c in cells if not (known and c in names and looks_numeric(c))]
        if len(cells) == 1 and trimmed(row[0]) != "":
            known = 0  # a title or a section's heading
        if _holds_data(rest) if known < 2 else _has_measurements(rest):
            if best and best.filled > 1 and len(cells) >= best.filled - 1:
                below += 1
                if known or (best.known and below > _SUMMARY_ROWS):
                    break  # the body has begun; what follows may be another table
            continue
        candidate = Header(index, known, len(cells))
        if best is None or candidate.rank > best.rank:
            best, below = candidate, 0
    return best


def lone_title(head: Sequence[Sequence[Cell]], recognise: Recogniser) -> Header | None:
    """The header of a table with one column: a known name above a number, else the first cell."""
    rows = [(index, cells) for index, row in enumerate(head) if (cells := _filled(row))]
    for (index, cells), (_, below) in pairwise(rows):
        if looks_numeric(below[0]) and len(cells) == 1 and recognise(text_of(cells[0])):
            return Header(index, 1, 1)
    is_title = rows and len(rows[0][1]) == 1 and not looks_numeric(rows[0][1][0])
    return Header(rows[0][0], 0, 1) if is_title else None


def data_above(head: Sequence[Sequence[Cell]], header: Header) -> int | None:
    """A row above the header that is too much like data to pass over as a title."""
    for index, row in enumerate(head[: header.row]):
        cells = _filled(row)
        if len(cells) >= max(3, header.filled) and _holds_data(cells) and looks_numeric(cells[-1]):
            return index
    return None
