"""Numbers as people type them. The decimal mark is worked out from the table, never guessed."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import Cell, Column, text_of

_OTHER = {".": ",", ",": "."}
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"))
MERGED = "#MERGED!"  # stands in the cells that a workbook has merged into the one on their left
_MISSING = {"", "-", "--", "---", ".", "na", "n/a", "n.a.", "nan", "null", "none"}
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[£¤¥\u20a0-\u20c0]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR"
    r"|BRL|MXN|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč|円|元"
)
_SHAPE = re.compile(r"([+-]?) *([\d.,' ]*\d[.,]?)(?:[eE]([+-]?\d{1,4}))? *(-?) *(%?)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(?:\d{2}\1)*\d{3}(?:\1\d{3})*")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _decimal_evidence(mark: str) -> re.Pattern[str]:
    """Finds `mark` where it cannot separate thousands, or the other mark where it must."""
    this, other = re.escape(mark), re.escape(_OTHER[mark])
    return re.compile(
        rf"{this}(?:\d{{1,2}}(?![\d{this}])|\d{{4}}|\d+[eE][+\-\d]"
        rf"|(?:(?<=\d{{4}}.)|(?<!\d.)|(?<=0.)(?<!\d0.)|(?<=[{other}' ]\d{{3}}.))\d)"
    )


_DECIMAL = {mark: _decimal_evidence(mark) for mark in _OTHER}
_THOUSANDS = {mark: re.compile(rf"\{mark}\d{{3}}[.,]\d") for mark in _OTHER}


class BadNumber(Exception):
    """The cell at `index` cannot be read; the message goes on from the quoted cell."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


@dataclass(frozen=True)
class Notation:
    """How a table writes numbers: its decimal mark, and whether it surely groups thousands."""

    decimal: str | None
    groups: bool = False


def joined(cells: Sequence[Cell]) -> str:
    """The text cells as one string, which regular expressions search quickly."""
    return "\n".join([cell for cell in cells if isinstance(cell, str)])


def decimal_witness(text: str, mark: str) -> str | None:
    """A line of `text` that makes sense only if `mark` is the decimal mark."""
    found = _DECIMAL[mark].search(text)
    if not found and _OTHER[mark] in text:
        found = re.search(rf"\{_OTHER[mark]}\d{{3}}\{_OTHER[mark]}\d{{3}}", text)
    if not found:
        return None
    start = text.rfind("\n", 0, found.start()) + 1
    return text[start : start + 100].partition("\n")[0]


def groups_thousands(text: str, decimal: str) -> bool:
    """Whether some number, such as 1,234.5, shows that thousands are separated."""
    return bool(_THOUSANDS[_OTHER[decimal]].search(text))


def is_missing(cell: Cell) -> bool:
    """Whether a cell says "no value": blank, a dash or NA."""
    return isinstance(cell, str) and cell.translate(_DASHES).lower() in _MISSING


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is a number in some notation."""
    return not isinstance(cell, str) or bool(
        _SHAPE.fullmatch(_CURRENCY.sub("", _plain(cell)).strip())
    )


def may_be_number(text: str) -> bool:
    """Whether a text begins as a number does, or is yes or no."""
    return bool(re.match(r"\W*\d|(yes|no|true|false)$", text, re.IGNORECASE))


def holds_numbers(column: Column) -> bool:
    """Whether most of a column is meant as numbers, so that a slip in it is an error.

    If no cell is a number, then those such as 64GB or 18-34 are names.
    """
    cells = [text_of(value) for value in column.values[:1000] if value != ""]
    has_one = any(looks_numeric(cell) or cell.lower() in _TRUTH for cell in cells)
    return has_one and 2 * sum(map(may_be_number, cells)) >= len(cells)


def parse_numbers(cells: Sequence[Cell], notation: Notation, truth: bool = False) -> list[float]:
    """The value of each cell, NaN where it has none. With `truth`, yes is 1 and no is 0."""
    text, mark = joined(cells), notation.decimal
    if not any(odd in text for odd in "_" + (_OTHER[mark] if mark else ".,")):
        try:
            if mark == ",":
                return [
                    float(c.replace(",", ".") or "nan" if isinstance(c, str) else c) for c in cells
                ]
            return [math.nan if cell == "" else float(cell) for cell in cells]
        except ValueError:
            pass
    values = []
    for index, cell in enumerate(cells):
        try:
            values.append(_parse(cell, notation, truth) if isinstance(cell, str) else cell)
        except ValueError as error:
            raise BadNumber(index, str(error)) from None
    return values


def _plain(text: str) -> str:
    if text.isascii():
        return text
    # NFKC would turn the 2 of a superscript into a digit of the number.
    kept = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
    )
    return "".join(kept).translate(_DASHES).replace("\u2019", "'")


def _parse(cell: str, notation: Notation, truth: bool) -> float:
    text, currencies = _CURRENCY.subn("", _plain(cell), count=1)
    text = text.strip()
    shape = _SHAPE.fullmatch(text)
    if shape is None:
        return _word(text, truth)
    sign, digits, exponent, trailing, percent = shape.groups()
    mark = notation.decimal
    inside = currencies and digits not in _plain(cell)
    if (sign and trailing) or inside:
        raise ValueError("is not a number")
    if _EITHER_WAY.fullmatch(digits) and not (
        mark and (mark in digits or notation.groups or currencies)
    ):
        raise ValueError(
            f"is ambiguous: it may be {digits.replace(',', '.')} (a decimal) or "
            f"{re.sub('[.,]', '', digits)}. Say which mark is decimal with --decimal point or "
            "--decimal comma, or write it without a thousands separator"
        )
    whole, _, fraction = digits.partition(mark or ".")
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdecimal():
        raise ValueError(f"is not a number with a decimal {'comma' if mark == ',' else 'point'}")
    # Shifting the exponent rounds once, so 7.53% is exactly 0.0753.
    return float(f"{sign or trailing}{whole}.{fraction}e{int(exponent or 0) - 2 * len(percent)}")


def _word(text: str, truth: bool) -> float:
    word = text.lower().replace("∞", "inf")
    if word in _MISSING:
        return math.nan
    if truth and word in _TRUTH:
        return _TRUTH[word]
    if word.lstrip("+-") in ("inf", "infinity"):
        return -math.inf if word[0] == "-" else math.inf
    if text == MERGED:
        raise ValueError("is part of a cell merged across columns; unmerge it and fill in each")
    if text[0] == "#":
        raise ValueError("is a spreadsheet error, not a number")
    if text[0] == "=":
        raise ValueError("is a formula with no saved value; recalculate and save the file")
    if text[0] == "(" and looks_numeric(text.strip("()")):
        raise ValueError(
            "is ambiguous: brackets may mean a negative number or a standard error. Write a "
            "negative number with a minus sign"
        )
    hint = "; leave words and units out of the cell" if re.search(r"\d", text) else ""
    raise ValueError(f"is not a number{hint}")


def check_units(cells: Sequence[Cell], values: Sequence[float], text: str) -> None:
    """Signs are dropped, so a column must not mix units that they would have told apart."""
    if not text.encode().translate(None, b"0123456789.,-+e\n"):
        return
    signs = list(dict.fromkeys(_CURRENCY.findall(text)))
    same = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
    for sign in signs[1:]:
        if same.get(sign, sign) != same.get(signs[0], signs[0]):
            index = next(i for i, cell in enumerate(cells) if sign in _CURRENCY.findall(str(cell)))
            raise BadNumber(index, f"is in {sign}, but the column also has {signs[0]}")
    if "%" in text:
        for index, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if abs(value) > 1 and "%" not in str(cell):
                raise BadNumber(index, "is ambiguous: others in the column have a percent sign")
