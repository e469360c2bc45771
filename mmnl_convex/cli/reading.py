"""The options of every command that reads a table."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..keywords import name_list
from ..options import ReadingOptions
from .common import add_flag


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle what a file leaves ambiguous."""
    group = parser.add_argument_group("reading files (needed only if a message asks)")
    marks = "point", "comma", ".", ","
    add_flag(group, ReadingOptions, "decimal", choices=marks, metavar="{point,comma}")
    for name in ("encoding", "sheet"):
        add_flag(group, ReadingOptions, name, metavar="NAME")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords for `read_market` and the other readers."""
    given = {name: getattr(args, name) for name in ("decimal", "encoding", "sheet")}
    return {name: value for name, value in given.items() if value is not None}


def numbers_by_name(
    text: str | None, flag: str, kind: str = "class", read: Callable[[str], Any] = float
) -> Any:
    """A list of numbers in order, or a mapping from NAME=number pairs."""
    if text is None:
        return None
    pairs = [item.rpartition("=") for item in name_list(text)]
    try:
        values = [read(value) for _, _, value in pairs]
    except ValueError:
        values = []
    names = {name.strip(): value for (name, _, _), value in zip(pairs, values, strict=False)}
    if values and set(names) == {""}:
        return values
    if not values or "" in names or len(names) < len(values):
        raise InputError(
            f"{flag} takes numbers (0.3,0.7) or one pair for each {kind} (A=0.3,B=0.7), "
            f"not {text!r}"
        )
    return names
