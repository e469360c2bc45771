"""How results show themselves: as text in a terminal, as tables in a notebook."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal
from html import escape
from typing import Any

Cell = str | int | float | None
SHOWN_ROWS = 250
NOT_WORKED_OUT = "not worked out"  # for what a limit or a failure left unknown
NOT_DEFINED = "undefined"
NO_COST = "no cost given"
NEW, WITHDRAWN = "new", "withdrawn"  # in place of a price today, or afterwards
LEFT_OUT = "left out"  # in place of the price of a product that a line does without
# Control characters, and those that reorder or break a line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# What may stand in a column of figures, perhaps with a currency.
_FIGURE = re.compile(
    rf"[-+]?(?:(?:[^\w\s]+|\w{{1,3}}\xa0)?\d.*)?|{NOT_WORKED_OUT}|{NO_COST}|{NOT_DEFINED}"
    rf"|{NEW}|{WITHDRAWN}|{LEFT_OUT}"
)


def printable(text: str, keep: str = "") -> str:
    """`text` with the characters that could steer a terminal escaped, but for those in `keep`."""
    return _UNPRINTABLE.sub(lambda c: c[0] if c[0] in keep else ascii(c[0])[1:-1], text)


def exact(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def linear_sum(terms: Mapping[str, float]) -> str:
    """Coefficients by name as a formula, with every digit."""
    text = " ".join(
        ("- " if g < 0 else "+ ") + (name if abs(g) == 1 else f"{exact(abs(g))} * {name}")
        for name, g in sorted(terms.items(), key=lambda term: term[1] < 0)
        if g
    )
    return text.removeprefix("+ ") or "0"


def number(value: float, digits: int = 5) -> str:
    """`value` to `digits` significant digits, with two decimals at least where they fit."""
    size = abs(value)
    if not 1e-4 <= size < 1e15:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:.{max(2, digits - 1 - math.floor(math.log10(size)))}f}"


def ceiling(value: float, digits: int = 8) -> str:
    """Like `number`, rounded up, so that a printed upper bound is still one."""
    text = number(value, digits)
    if not math.isfinite(value) or float(text) >= value:
        return text
    fixed = 1e-4 <= abs(value) < 1e15
    exact = Decimal(value)
    last = Decimal(text) if fixed else Decimal(1).scaleb(exact.adjusted() - digits + 1)
    rounded = exact.quantize(last, ROUND_CEILING)
    return f"{rounded:f}" if fixed else number(float(rounded), digits)


def floor(value: float, digits: int = 8) -> str:
    """Like `number`, rounded down, so that a printed lower bound is still one."""
    text = ceiling(-value, digits)
    return text[1:] if text.startswith("-") else "-" * (value != 0) + text


def percent(fraction: float) -> str:
    """A relative size: a percentage, or a power of ten where that would be all zeros."""
    if not math.isfinite(fraction):
        return NOT_DEFINED
    return f"{fraction:.2%}" if fraction == 0 or abs(fraction) >= 1e-3 else f"{fraction:.1e}"


def in_a_list(names: Sequence[str], most: int = 6, last: str = "and") -> str:
    """Names for a sentence: "A, B and C", or "A, B, C and 4 more" past the `most`."""
    items = (
        list(names)
        if len(names) <= most
        else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    )
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def names_by_text(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """From (name, text) pairs, each distinct text with its names, so that it is said only once."""
    names: dict[str, list[str]] = {}
    for name, text in pairs:
        names.setdefault(text, []).append(name)
    return names


def yes_or_no(answer: bool | None) -> str:
    if answer is None:
        return NOT_WORKED_OUT
    return "yes" if answer else "no"


def _cell(value: Cell) -> str:
    if value is None:
        return "-"
    return number(value) if isinstance(value, float) else printable(str(value))


@dataclass(frozen=True)
class Table:
    """Rows under a header; an empty header makes a list of labelled facts."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""

    def _cells(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.rows[:SHOWN_ROWS]]

    def _omitted(self) -> str:
        hidden = len(self.rows) - SHOWN_ROWS
        return f"... and {hidden} more rows (the JSON output has all)" if hidden > 0 else ""

    def in_parts(self) -> list[Table]:
        """As many tables as it takes to show every row; none if there are no rows."""
        return [
            Table(self.header, self.rows[j : j + SHOWN_ROWS], "" if j else self.title)
            for j in range(0, len(self.rows), SHOWN_ROWS)
        ]

    def text(self) -> str:
        """Aligned columns: words to the left, figures to the right."""
        cells = self._cells()
        figures = [
            bool(self.header) and j > 0 and all(_FIGURE.fullmatch(c) for c in column)
            for j, column in enumerate(zip(*cells, strict=True))
        ] or [False] * len(self.header)
        grid = [list(map(printable, self.header)), *cells] if self.header else cells
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(row, widths, figures, strict=True)
            ).rstrip()
            for row in grid
        ]
        return "\n".join(line for line in (printable(self.title), *lines, self._omitted()) if line)

    def html(self) -> str:
        """An HTML table in which every cell is escaped."""

        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(c)}</{tag}>" for c in cells) + "</tr>"

        caption = f"<caption>{escape(self.title)}</caption>" if self.title else ""
        head = f"<thead>{row('th', self.header)}</thead>" if self.header else ""
        body = "".join(row("td", cells) for cells in self._cells())
        more = f"<p>{self._omitted()}</p>" if self._omitted() else ""
        return f"<table>{caption}{head}<tbody>{body}</tbody></table>{more}"


Block = str | Table


class Displayable:
    """A result that prints itself from `blocks()`: its paragraphs and tables, in order."""

    def blocks(self) -> list[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        parts = (printable(b) if isinstance(b, str) else b.text() for b in self.blocks() if b)
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p>{escape(b)}</p>" if isinstance(b, str) else b.html() for b in self.blocks() if b
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
