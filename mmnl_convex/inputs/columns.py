"""A table that has been read: its columns as names or numbers, with errors that name the cell."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..logit import Array
from .cells import Column, Indices, Percentage, bare_key, coder, key, says_per_cent, text_of
from .numbers import (
    BadNumber,
    Notation,
    check_units,
    decimal_witness,
    groups_thousands,
    joined,
    parse_numbers,
)

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}

log = logging.getLogger(__name__)


class UnclearColumn(InputError):
    """A column stands twice, or its cells do not give each name one value."""


def listing(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    return ", ".join(repr(name[:60]) for name in names[:most]) + ", ..." * (len(names) > most)


@dataclass(frozen=True)
class InputTable:
    """Columns under a header. Columns and rows are addressed by position.

    Attributes:
        name: the file, for messages.
        row_numbers: each row's number as a spreadsheet shows it.
        decimal: the decimal mark, if the user gave it.
        usual_decimal: the mark to assume if no number settles it; None if there is no usual one.
    """

    name: str
    header: tuple[str, ...]
    columns: tuple[Column, ...]
    row_numbers: Indices
    decimal: str | None = None
    usual_decimal: str | None = "."

    def __len__(self) -> int:
        return len(self.row_numbers)

    def take(self, rows: Sequence[int] | Indices) -> InputTable:
        """The table of these rows."""
        chosen = np.asarray(rows, dtype=np.intp)
        columns = tuple(column.take(chosen) for column in self.columns)
        return replace(self, columns=columns, row_numbers=self.row_numbers[chosen])

    def place(self, row: int, column: int | None = None) -> str:
        """The file, row and column, to begin a message."""
        where = f"{self.name}, row {self.row_numbers[row]}"
        if column is None:
            return where
        return f"{where}, column {repr(self.header[column]) if self.header[column] else column + 1}"

    def rows_place(self, first: int, second: int) -> str:
        """The file and two rows that are at odds, to begin a message."""
        return f"{self.name}, rows {self.row_numbers[first]} and {self.row_numbers[second]}"

    def text(self, row: int, column: int) -> str:
        """One cell as text."""
        return text_of(self.columns[column][row])

    @cached_property
    def _keys(self) -> tuple[list[str], list[str]]:
        return [key(name) for name in self.header], [bare_key(name) for name in self.header]

    def find(self, *names: str) -> int | None:
        """The column called any of `names`, which are synonyms."""
        wanted = {key(name) for name in names}
        for keys in self._keys:
            found = [j for j, candidate in enumerate(keys) if candidate in wanted]
            if len(found) > 1:
                raise UnclearColumn(
                    f"{self.name}: columns {found[0] + 1} ({self.header[found[0]]!r}) and "
                    f"{found[1] + 1} ({self.header[found[1]]!r}) both give {names[0]}; keep one"
                )
            if found:
                return found[0]
        return None

    def first_of(self, titles: Iterable[str]) -> int | None:
        """The column with the earliest of `titles` that the table has, whatever others it has."""
        return next((j for title in titles if (j := self.find(title)) is not None), None)

    def require(self, *names: str, remedy: str = "") -> int:
        """Like `find`, for a column that must be there."""
        column = self.find(*names)
        if column is None:
            raise InputError(
                f"{self.name} has no column {names[0]!r}; its columns are "
                f"{listing([name for name in self.header if name])}{remedy and '. '}{remedy}"
            )
        return column

    def names(self, column: int) -> tuple[tuple[str, ...], Indices]:
        """A column's distinct names, as typed and in order of appearance, and each row's index."""
        cells, seen = self.columns[column], coder()
        _, firsts = np.unique(cells.codes, return_index=True)
        index = np.empty(len(cells.values), np.intp)
        for value in np.argsort(firsts).tolist():
            index[value] = seen[text_of(cells.values[value])]
        codes = index[cells.codes]
        if "" in seen:
            row = int(np.argmax(codes == seen[""]))
            hint = "delete the totals row" if self._is_total(row) else "every row needs one"
            if self._is_units(row, range(len(self.columns))):
                hint = "if this row holds units, delete it"
            raise InputError(f"{self.place(row, column)}: the name is blank; {hint}")
        return tuple(seen), codes

    def numbers(
        self,
        columns: Collection[int],
        counts: Collection[int] = (),
        truth: Collection[int] = (),
        mixed: Collection[int] = (),
    ) -> dict[int, Array]:
        """These columns as numbers, NaN where a cell is blank, a dash or NA.

        Ask for all numeric columns at once: they settle the decimal mark together. In `counts`,
        1,234 among whole numbers is taken for thousands; in `truth`, yes and no are 1 and 0;
        in `mixed`, rows may be in different units.
        """
        texts = {j: joined(self.columns[j].values) for j in columns}
        mark, shown = self._decimal_mark(texts)
        groups = bool(self.decimal) or any(
            groups_thousands(t, mark) for t in texts.values() if mark
        )
        parsed = {}
        for j, text in texts.items():
            cells = self.columns[j]
            whole = j in counts and shown and str(mark) not in text
            try:
                values = parse_numbers(cells.values, Notation(mark, groups or whole), j in truth)
                if j not in mixed:
                    check_units(cells.values, values, text)
            except BadNumber as error:
                row = cells.first_row(error.index)
                hint = ". If this row holds units, delete it" if self._is_units(row, texts) else ""
                raise InputError(
                    f"{self.place(row, j)}: {self.text(row, j)[:60]!r} {error}{hint}"
                ) from None
            parsed[j] = np.array(values, dtype=float)[cells.codes]
        self._refuse_totals(parsed.values())
        return parsed

    def as_fractions(self, column: int, shares: Array) -> Array:
        """A column's `shares`, of which those without a sign are per cent if its title says so."""
        if not says_per_cent(self.header[column]):
            return shares
        cells = self.columns[column]
        signed = [isinstance(v, Percentage) or "%" in key(text_of(v)) for v in cells.values]
        bare = ~np.array(signed)[cells.codes] & (shares > 0)
        if bare.any() and shares[bare].max() <= 1:  # they could be fractions too
            row = int(bare.argmax())
            log.warning(
                "%s: the title says per cent, so %g is read as %g%%. If the column holds "
                "fractions, take the unit out of its title.",
                self.place(row, column),
                shares[row],
                shares[row],
            )
        return np.where(bare, shares / 100, shares)

    def check_finite(self, column: int, values: Array, blanks: bool = False) -> Array:
        """`values`, once every one is known to be finite (or, with `blanks`, absent)."""
        for row in np.flatnonzero(np.isinf(values) if blanks else ~np.isfinite(values))[:1]:
            cell = self.text(row, column)
            found = repr(cell) if cell else "blank"
            raise InputError(
                f"{self.place(row, column)}: the cell is {found}; give a finite number"
            )
        return values

    def _decimal_mark(self, texts: dict[int, str]) -> tuple[str | None, bool]:
        """The decimal mark, and whether the table or the user shows it."""
        if self.decimal:
            return self.decimal, True
        witnesses: dict[str, tuple[int, str]] = {}
        for mark in ".,":
            for j, text in texts.items():
                if (cell := decimal_witness(text, mark)) is not None:
                    witnesses[mark] = j, cell
                    break
        if len(witnesses) < 2:
            return next(iter(witnesses), self.usual_decimal), bool(witnesses)
        places = []
        for j, cell in witnesses.values():
            index = next(i for i, v in enumerate(self.columns[j].values) if cell in str(v))
            places.append(f"{self.place(self.columns[j].first_row(index), j)}: {cell!r}")
        raise InputError(
            f"{places[1]} has a decimal comma, but {places[0].removeprefix(self.name + ', ')} has "
            "a decimal point; write numbers one way"
        )

    def _is_total(self, row: int) -> bool:
        return any(key(text_of(column[row])).rstrip(":") in _TOTALS for column in self.columns)

    def _is_units(self, row: int, columns: Collection[int]) -> bool:
        return row == 0 and not any(c.isdigit() for j in columns for c in self.text(0, j))

    def _refuse_totals(self, columns: Collection[Array]) -> None:
        """A product may be called Total, so the row must also add up the ones above it."""
        last = len(self) - 1
        if last < 2 or not self._is_total(last):
            return
        for values in columns:
            with np.errstate(all="ignore"):
                if values[last] and np.isclose(np.nansum(values[:last]), values[last], 1e-3, 0):
                    raise InputError(f"{self.place(last)} is a totals row; delete it")
