"""A labelled square table, in which the shape shows where cells were left out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from .cells import Cell, key, text_of, trimmed
from .numbers import looks_numeric


def squared(
    header: list[str], rows: Iterable[Sequence[Cell]]
) -> tuple[list[str], Iterator[Sequence[Cell]]]:
    """Put back the corner that R leaves out of the header, and the blanks beside a triangle."""
    mended = list(rows)
    bare = [_without_end(row) for row in mended]
    body = [at for at, row in enumerate(bare) if any(map(looks_numeric, row[1:]))]
    if not body or any(looks_numeric(bare[at][0]) for at in body):
        return header, iter(mended)
    labels = [key(text_of(bare[at][0])) for at in body]
    titles = [key(text_of(title)) for title in _without_end(header)]
    if sorted(titles) == sorted(labels):
        header, titles = ["", *header], ["", *titles]
    counts = [len(bare[at]) - 1 for at in body]
    rising = list(range(1, len(titles)))
    is_upper = counts == rising[::-1] and labels == titles[1:]
    if is_upper or counts == rising:
        for at in body:
            label, *numbers = bare[at]
            blanks = [""] * (len(rising) - len(numbers))
            mended[at] = [label, *blanks, *numbers] if is_upper else [label, *numbers, *blanks]
    return header, iter(mended)


def _without_end(row: Sequence[Cell]) -> list[Cell]:
    """Trimmed, and without the blank cells at its end."""
    cells = list(map(trimmed, row))
    while cells and cells[-1] == "":
        cells.pop()
    return cells
