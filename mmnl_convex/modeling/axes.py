"""The names along an expression's axes: picking entries by them, and matching pandas labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..logit import Array
from ..model.labels import aligned, labels_of, listing
from ..model.validation import as_array, position

Axis: TypeAlias = tuple[Sequence[str], str]  # the names, and the kind of thing that they name
Axes: TypeAlias = tuple[Axis | None, ...]  # None where the entries have no names
FROM_PANDAS = "label"  # the kind of an axis that a Series or a frame brought along


def is_pandas(values: Any) -> bool:
    return hasattr(values, "iloc")


def _in_order(values: Any, along: int, axis: Axis | None) -> Any:
    """A Series or a frame, with its axis `along` in the order of the `axis` that it meets."""
    what = f"the {type(values).__name__}"
    if axis is None:
        if (labels := labels_of(values, along)) is not None:
            raise InputError(
                f"{what} has the labels {listing(labels)}, but the entries that it meets have no "
                "names to match them with; put it in their order and give its .to_numpy()"
            )
        return values
    if along == 0:
        return aligned(values, what, axis)
    return aligned(values.T, what, axis).T


def as_operand(values: Any, meets: Mapping[int, Axis | None]) -> tuple[Array, Axes]:
    """A Series or a frame as an array, in the order of the axes that its own meet, and its axes."""
    axes: list[Axis | None] = []
    for along in range(values.ndim):
        if along in meets:
            values = _in_order(values, along, meets[along])
            axes.append(meets[along])
        elif (labels := labels_of(values, along)) is not None:
            axes.append((tuple(labels), FROM_PANDAS))
        else:
            axes.append(None)
    return as_array(values, f"the {type(values).__name__}"), tuple(axes)


def shared(first: Axis | None, second: Axis | None) -> Axis | None:
    """The names that are left where two expressions meet entry by entry."""
    if first is None or second is None:
        return first or second
    if tuple(first[0]) == tuple(second[0]):
        return second if first[1] == FROM_PANDAS else first
    if FROM_PANDAS in (first[1], second[1]):
        raise InputError(
            f"entries for {listing(first[0])} meet entries for {listing(second[0])}; put the "
            "Series or frame behind them in the same order, or give its .to_numpy()"
        )
    return None  # as in prices[1:] - prices[:-1]


def broadcast(first: Axes, second: Axes, shape: tuple[int, ...]) -> Axes:
    """The axes of an entry-by-entry result of `shape`."""

    def stretched(axes: Axes) -> list[Axis | None]:
        padded = [None] * (len(shape) - len(axes)) + list(axes)
        return [
            axis if axis and len(axis[0]) == length else None
            for axis, length in zip(padded, shape, strict=True)
        ]

    return tuple(map(shared, stretched(first), stretched(second)))


class NoSuchEntry(InputError, IndexError):
    """Also an IndexError, which is what ends a loop over an expression."""


def _positions(part: Any, axis: Axis | None) -> Any:
    """What an index has for one axis, with positions in place of names."""
    if isinstance(part, str):
        if axis is None:
            raise InputError(f"these entries have no names, so {part!r} picks none of them")
        return position(part, *axis)
    if not isinstance(part, Iterable) or getattr(part, "ndim", 1) == 0:
        return part
    if isinstance(part, set | frozenset):
        raise InputError("a set has no order; pick entries with a list")
    if is_pandas(part) and np.asarray(part).dtype == bool:
        part = _in_order(part, 0, axis)
    items = np.asarray(part) if is_pandas(part) else part
    return [_positions(item, axis) for item in items]


def _parts(key: Any, ndim: int) -> list[Any]:
    """An index as a list with a part for each axis, and None for each new one."""
    parts = list(key) if isinstance(key, tuple) else [key]
    if ndim == 1 and len(parts) > 1 and all(isinstance(part, str) for part in parts):
        return [parts]
    used = sum(part is not None and part is not Ellipsis for part in parts)
    if used > ndim:
        raise NoSuchEntry(f"{key!r:.80} picks along {used} axes, but there are {ndim}")
    rest = [slice(None)] * (ndim - used)
    for j, part in enumerate(parts):
        if part is Ellipsis:
            return parts[:j] + rest + parts[j + 1 :]
    return parts + rest


def picked(key: Any, axes: Axes, shape: tuple[int, ...]) -> tuple[Any, Axes]:
    """An index with positions in place of names, and the axes of what it picks."""
    if getattr(key, "ndim", 0) == len(axes) == 2 and np.asarray(key).dtype == bool:
        mask = as_operand(key, dict(enumerate(axes)))[0] if is_pandas(key) else key
        parts = [mask.astype(bool)]
        along: list[Axis | None] = [None]
    else:
        parts, remaining = _parts(key, len(axes)), iter(axes)
        along = [None if part is None else next(remaining, None) for part in parts]
        parts = list(map(_positions, parts, along))
    try:
        found = np.broadcast_to(0, shape)[tuple(parts)].shape
    except (IndexError, TypeError, ValueError) as error:
        raise NoSuchEntry(f"{key!r:.80} picks no entries: {error}") from None

    index = parts[0] if len(parts) == 1 else tuple(parts)
    kept = [pair for pair in zip(parts, along, strict=True) if not isinstance(pair[0], Integral)]
    if len(kept) != len(found) or any(np.ndim(part) > 1 for part, _ in kept):
        return index, (None,) * len(found)
    return index, tuple(
        (tuple(np.array(axis[0], dtype=object)[part]), axis[1]) if axis else None
        for part, axis in kept
    )
