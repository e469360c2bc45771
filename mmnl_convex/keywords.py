"""Keywords that several functions and commands share, each stated once.

A group of keywords is a `TypedDict`, which type checkers read. Each entry carries a `Keyword` with
its default and its meaning, from which come the signatures that `help` shows, the docstrings and
the command line's flags. Nothing here loads NumPy, so `--help` stays quick.
"""

from __future__ import annotations

import csv
import inspect
import io
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Keyword:
    """One option.

    Attributes:
        default: its value if it is not given.
        meaning: a sentence for docstrings and `--help`, without its full stop.
        metavar: what `--help` calls its value.
        recorded: when a result's `settings` hold it.
    """

    default: Any
    meaning: str
    metavar: str | None = None
    recorded: Literal["always", "if given", "never"] = "never"


def keywords(group: Any) -> dict[str, Keyword]:
    """The entries of a `TypedDict` whose types are `Annotated` with a `Keyword`."""
    return {name: hint.__metadata__[0] for name, hint in group.__annotations__.items()}


def value_type(group: Any, name: str) -> Any:
    """The type of one entry."""
    hint = group.__annotations__[name].__origin__
    return getattr(hint, "__forward_arg__", hint)


def with_defaults(group: Any, given: Mapping[str, Any]) -> Any:
    """The keywords `given`, and the default of each other one in the `group`."""
    return {name: keyword.default for name, keyword in keywords(group).items()} | dict(given)


def name_list(text: str) -> list[str]:
    """Names separated by commas; a name that holds a comma goes in double quotes."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def joined_names(names: Iterable[str]) -> str:
    """The text that `name_list` reads as these `names`."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(names)
    return text.getvalue()


def spelt_out(
    group: Any, *, starred: bool = False, only_given: bool = False
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Decorate a function that ends in `**options: Unpack[group]`, and whose docstring in "Args".

    Its signature and docstring then list each keyword, and it gets them all, defaults included.

    Args:
        starred: keep the `**options` at the end of the signature, where a release had it.
        only_given: for a function that must know which keywords were given. It gets no others, and
            their defaults show as `...`.
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        signature = inspect.signature(function)
        *own, star = signature.parameters.values()
        defaults = dict.fromkeys(keywords(group), ...) if only_given else with_defaults(group, {})
        known = {*defaults, *(parameter.name for parameter in own)}

        @wraps(function)
        def complete(*args: Any, **given: Any) -> Value:
            if unknown := sorted(given.keys() - known):
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}"
                )
            return function(*args, **{k: v for k, v in (defaults | given).items() if v is not ...})

        lines = [inspect.cleandoc(function.__doc__ or "")]
        for name, keyword in keywords(group).items():
            kind, hint = inspect.Parameter.KEYWORD_ONLY, value_type(group, name)
            own.append(inspect.Parameter(name, kind, default=defaults[name], annotation=hint))
            entry = f"{name}: {keyword.meaning}."
            lines += textwrap.wrap(entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        if starred:
            own.append(star.replace(annotation=star.empty))
            lines.append(f"    {star.name}: there are no others.")
        complete.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        complete.__doc__ = "\n".join(lines)
        return complete

    return decorate
