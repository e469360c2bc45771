"""What every command shares: the --json flag and the two output streams."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from ..display import printable
from ..errors import InputError
from ..files import to_json
from ..keywords import keywords, value_type

Run = Callable[[argparse.Namespace], int]


def add_command(commands: Any, name: str, summary: str, run: Run) -> argparse.ArgumentParser:
    """Register a subcommand whose `run` returns the exit status."""
    parser = commands.add_parser(name, help=summary, description=summary)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def add_flag(
    parser: argparse._ActionsContainer, group: Any, name: str, *spellings: str, **changes: Any
) -> None:
    """The flag for one of a `group` of keywords, as its type and meaning give it.

    `changes` are further arguments of `add_argument`. A value that is no number is taken as text.
    """
    keyword, hint = keywords(group)[name], value_type(group, name)
    flag: dict[str, Any] = {"default": keyword.default, "help": keyword.meaning}
    if hint is bool:
        flag["action"] = "store_true"
    elif get_origin(hint) is Literal:
        flag["choices"] = get_args(hint)
    else:
        numbers = [kind for kind in (int, float) if hint in (kind, kind | None)]
        flag |= {"type": (*numbers, str)[0], "metavar": keyword.metavar}
    flag |= changes
    if flag["default"] is not None and hint is not bool:
        flag["help"] += " (default: %(default)s)"
    parser.add_argument("--" + name.replace("_", "-"), *spellings, **flag)


def emit(args: argparse.Namespace, payload: Mapping[str, Any], text: object) -> None:
    """Print `payload` under --json, with its notes on standard error, and `text` otherwise."""
    if not args.json:
        print(printable(str(text), keep="\n"))
        return
    for note in payload.get("notes", ()):
        warn(note)
    print(to_json(payload))


def warn(message: str) -> None:
    """Tell the user something without touching standard output."""
    print(printable(message, keep="\n"), file=sys.stderr)


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work is done, outputs that would fail or overwrite another file in use."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError(f"cannot write {path}: this command already uses that file")
        if Path(path).is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not Path(path).parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
        taken.add(os.path.realpath(path))
