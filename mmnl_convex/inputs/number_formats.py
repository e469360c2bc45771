"""The formats of a workbook's numbers, which Calamine does not give.

It panics on a number that is formatted as a time but is too large to be one, and prints so before
Python can object. So those are looked for first.
"""

from __future__ import annotations

import re
import zipfile
from xml.etree import ElementTree

# A value of ten digits or with a positive exponent. Most sheets have none, and need no parsing.
MAY_BE_VAST = re.compile(rb"[<:]v>\s*-?(?:\d{10}|[\d.]+[eE]\+?\d)")

_MOST_DAYS = 1e9  # of a duration, in Python
_EARLIEST_DAY = -1e11  # Calamine counts milliseconds in 64 bits; vast late dates stay numbers
_BUILT_IN = {str(number): "d" for number in (*range(14, 23), 45, 47)} | {"46": "[h]"}
_BUILT_IN |= {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]")
_BRACKETS = re.compile(r"\[[^\[\]]*\]")

Span = tuple[float, float]


def _formats(archive: zipfile.ZipFile) -> list[str]:
    """By style, the symbols of its format for positive numbers."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN | {
        entry.get("numFmtId", ""): entry.get("formatCode", "")
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = [style.get("numFmtId", "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return [_LITERAL.sub("", codes.get(each, "")).lower().partition(";")[0] for each in used]


def percent_styles(archive: zipfile.ZipFile) -> set[int]:
    """The styles that show 0.8 as 80%."""
    return {index for index, symbols in enumerate(_formats(archive)) if "%" in symbols}


def time_spans(archive: zipfile.ZipFile) -> dict[int, Span]:
    """For each style that shows a date or a duration, the open range of values that it can hold."""
    spans = {}
    for index, symbols in enumerate(_formats(archive)):
        if _ELAPSED.search(symbols):
            spans[index] = -_MOST_DAYS + 1, _MOST_DAYS
        elif set(_BRACKETS.sub("", symbols)) & set("dmyhs"):
            spans[index] = _EARLIEST_DAY, float("inf")
    return spans
