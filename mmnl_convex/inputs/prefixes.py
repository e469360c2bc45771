"""Which of many names a text begins with, in a time that does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

_END = ""  # the key that marks a whole name; no character equals it


class Prefixes:
    """Names, as a tree of their characters."""

    def __init__(self, names: Iterable[str]) -> None:
        self._root: dict[str, Any] = {}
        for name in names:
            node = self._root
            for character in name:
                node = node.setdefault(character, {})
            node[_END] = {}

    def ends(self, text: str, start: int = 0) -> Iterator[int]:
        """Where each name that stands in `text` at `start` ends."""
        node = self._root
        for at in range(start, len(text)):
            if text[at] not in node:
                return
            node = node[text[at]]
            if _END in node:
                yield at + 1
