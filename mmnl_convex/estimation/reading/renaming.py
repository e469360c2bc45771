"""`--rename`: the user's word on what a coefficient's name means, taken before any other."""

from __future__ import annotations

import os
import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from ...errors import InputError
from ...inputs.cells import text_of, trimmed
from ...inputs.columns import listing
from ...inputs.decoding import read_text
from ...keywords import name_list
from ..coefficients import Coefficients
from .tool_conventions import matches

Pair = tuple[str, str]  # an old name and a new one
# A whole line, or what follows a pair. The sign in c.price#c.income or in Store #2 is of the name.
_COMMENT = re.compile(r"^#.*|(=.*?)[\s,;]#(?!\d).*")


def rename_flag(*pairs: Pair) -> str:
    """The option that makes these changes, ready to paste into a shell."""
    entries = [f"{old} = {new}" if "=" in old else f"{old}={new}" for old, new in pairs]
    quoted = [f'"{entry}"' if "," in entry else entry for entry in entries]
    return f"--rename {shlex.quote(','.join(quoted))}"


@dataclass(frozen=True)
class _Request:
    """One old=new. A name may hold "=" itself, so it has a reading for each of those signs."""

    place: str
    readings: tuple[Pair, ...]

    @classmethod
    def of(cls, text: str, place: str) -> _Request:
        sign = " = " if " = " in text else "="
        parts = text.split(sign)
        splits = [(sign.join(parts[:j]), sign.join(parts[j:])) for j in range(1, len(parts))]
        readings = [(_tidied(old), _tidied(new)) for old, new in splits]
        readings = [pair for pair in readings if all(pair)]
        if not readings:
            raise InputError(f"{place}: {text[:80]!r} is not of the form old=new")
        return cls(place, tuple(readings))

    def exact(self, names: Collection[str]) -> Pair | None:
        """The reading whose old name is one of `names`."""
        found = [pair for pair in self.readings if pair[0] in names]
        if len(found) > 1:
            raise InputError(
                f"{self.place}: both {listing([old for old, _ in found])} are names. Put spaces "
                f"round the sign that parts old from new, as in '{found[0][0]} = {found[0][1]}'"
            )
        return found[0] if found else None

    def by_wildcard(self, name: str) -> str | None:
        """The new name, if `name` fits an old one with a * in it."""
        for old, new in self.readings:
            if old.count("*") != 1 or new.count("*") != 1:
                continue
            start, end = old.split("*")
            middle = name.removeprefix(start).removesuffix(end)
            if middle and start + middle + end == name:
                return new.replace("*", middle)
        return None


class Renaming:
    """The changes asked for, and those made so far.

    Args:
        given: a mapping, text of the form "old=new,old=new", a file with such a pair on each
            line, or a list of any of these.
        is_attribute: whether a name such as sd_card is in the product table, and so no spread.
    """

    def __init__(
        self, given: Any, is_attribute: Callable[[str], bool], encoding: str | None = None
    ) -> None:
        self._requests = _requests(given, encoding)
        self._is_attribute = is_attribute
        self._unused = list(self._requests)
        self._seen: dict[str, None] = {}
        self.made: dict[str, str] = {}

    def candidates(self, name: str) -> list[str]:
        """Whatever a name might become, for finding a header before its table is read."""
        exact = [new for r in self._requests for old, new in r.readings if old == name]
        return exact or [new for r in self._requests if (new := r.by_wildcard(name))]

    def new_names(self, names: Iterable[str], titles: Collection[str] = ()) -> dict[str, str]:
        """The changes to these names. Wildcards leave the table's own `titles` alone."""
        return self._changes(list(dict.fromkeys(names)), self._requests, titles)

    def of_variables(self, table: Coefficients) -> Coefficients:
        """Apply what is left to the variables as they were read, such as tt from class.1.tt.

        Where a name stands twice, None[2] is the second.
        """
        totals, seen = Counter(table.variables), Counter[str]()
        labels = []
        for name in table.variables:
            seen[name] += 1
            labels.append(f"{name}[{seen[name]}]" if totals[name] > 1 else name)
        new = self._changes(labels, list(self._unused), ())
        variables = [
            new.get(label, name) for label, name in zip(labels, table.variables, strict=True)
        ]
        return replace(table.renamed(new), variables=tuple(variables))

    def require_all_used(self, source: str) -> None:
        """A name that is not there is a slip, and would leave the one that was meant as it is."""
        for request in self._unused[:1]:
            old = request.readings[0][0]
            close = get_close_matches(old, self._seen, n=1)
            hint = (
                f"did you mean {close[0]!r}?" if close else f"it has {listing([*self._seen], 40)}"
            )
            raise InputError(f"{request.place}: {source} has no name {old!r} to change; {hint}")

    def _changes(
        self, names: Sequence[str], requests: Sequence[_Request], titles: Collection[str]
    ) -> dict[str, str]:
        """Exact names come first, then wildcards in the order given."""
        if not requests:
            return {}
        self._seen |= dict.fromkeys(filter(None, names))
        # What a name such as x_mu or sd.x is the mean or the spread of.
        means, spreads = self._owners("mean", names), self._owners("spread", names)
        known = {*names, *means.values()}
        new: dict[str, str] = {}
        patterns = []
        for request in requests:
            if (pair := request.exact(known)) is None:
                patterns.append(request)
                continue
            if new.setdefault(*pair) != pair[1]:
                raise InputError(
                    f"{request.place}: {pair[0]!r} is to become both {new[pair[0]]!r} and "
                    f"{pair[1]!r}; keep one"
                )
            self._use(request)
        for request in patterns:
            for name in names:
                if name not in new and name not in titles and (to := request.by_wildcard(name)):
                    new[name] = to
                    self._use(request)
        following = {name: new[owner] for name, owner in means.items() if owner in new}
        following |= {name: f"sd_{new[owner]}" for name, owner in spreads.items() if owner in new}
        changes = {name: to for name in names if (to := new.get(name) or following.get(name))}
        _refuse_collisions(names, changes)
        self.made |= changes
        return changes

    def _owners(self, role: str, names: Sequence[str]) -> dict[str, str]:
        """By name, the variable whose mean or spread it is in some tool's convention."""
        return {
            name: found["variable"]
            for name in names
            for found in matches(role, name)
            if not self._is_attribute(name)
        }

    def _use(self, request: _Request) -> None:
        self._unused = [other for other in self._unused if other is not request]


def _refuse_collisions(names: Sequence[str], changes: Mapping[str, str]) -> None:
    first_with: dict[str, str] = {}
    for name in names:
        new = changes.get(name, name)
        if first_with.setdefault(new, name) != name:
            raise InputError(
                f"--rename gives both {first_with[new]!r} and {name!r} the name {new!r}. If one "
                f"is the standard deviation of the other, call it 'sd_{new}'"
            )


def _tidied(name: str) -> str:
    """A name as the table reader would hand it over."""
    return text_of(trimmed(name))


def _requests(given: Any, encoding: str | None) -> list[_Request]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        pairs = [(_tidied(str(old)), _tidied(str(new))) for old, new in given.items()]
        if not all(map(all, pairs)):
            raise InputError("rename: neither an old name nor a new one may be blank")
        return [_Request("rename", (pair,)) for pair in pairs]
    if isinstance(given, list | tuple):
        return [request for each in given for request in _requests(each, encoding)]
    if not isinstance(given, str | os.PathLike):
        raise InputError("rename must be a mapping, such as {'mu_speed': 'speed'}, or a file")
    if isinstance(given, str) and "=" in given and not os.path.isfile(given):
        return [_Request.of(text, "--rename") for text in name_list(given)]
    return _from_file(given, encoding)


def _as_typed(line: str) -> str:
    """A line without its comment, or the quotes and the empty cells that a spreadsheet adds."""
    text = _tidied(line).rstrip(",;\t ")
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1].replace('""', '"')
    return _COMMENT.sub(r"\1", text).rstrip(",;\t ")


def _from_file(path: Any, encoding: str | None) -> list[_Request]:
    """A pair on each line, with any blank lines and # comments."""
    if not os.path.exists(path):
        raise InputError(f"--rename takes old=new,old=new or a file, and there is no file {path}")
    lines = enumerate(map(_as_typed, read_text(path, encoding).splitlines()), 1)
    requests = [_Request.of(line, f"{path}, line {number}") for number, line in lines if line]
    if not requests:
        raise InputError(f"{path} is empty; it needs lines of the form old=new")
    return requests
