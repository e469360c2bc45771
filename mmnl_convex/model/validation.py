"""Turning a user's arguments into checked arrays, with errors that name the place."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array, frozen
from .labels import aligned, check_labels, labels_of


def as_array(values: Any, label: str) -> Array:
    """`values` as floats of any shape."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} must hold real numbers, in rows of equal length") from None


def as_names(names: Iterable[Any] | None, count: int, kind: str) -> tuple[str, ...]:
    """`count` distinct names; P1, P2, ... or S1, S2, ... when none are given."""
    if names is None:
        return tuple(f"{kind[0].upper()}{i + 1}" for i in range(count))
    result = (names,) if isinstance(names, str) else tuple(str(name) for name in names)
    if len(result) != count:
        raise InputError(f"{len(result)} {kind} names were given, but a has {count} {kind}s")
    name, times = Counter(result).most_common(1)[0]
    if times > 1:
        raise InputError(f"the {kind} name {name!r} is used {times} times; names must differ")
    return result


def position(name: str | int, names: Sequence[str], kind: str) -> int:
    """The index of a product or segment given by name, or by index from 0."""
    if isinstance(name, Integral) and 0 <= int(name) < len(names):
        return int(name)
    if name in names:
        return names.index(name)
    close = get_close_matches(str(name), names, n=1)
    listing = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise InputError(f"there is no {kind} {name!r} (the {kind}s are {listing}){hint}")


def as_vector(
    values: Any,
    label: str,
    names: Sequence[str],
    kind: str,
    absent: float | None = None,
    unknown: bool = False,
) -> Array:
    """One number per name, from a sequence, a single number, a mapping by name or a Series.

    With `absent`, entries may be None or left out of a mapping or Series, and take that value.
    With `unknown`, they may be NaN.
    """
    labels = labels_of(values, 0, names) if getattr(values, "ndim", 0) == 1 else None
    if labels is not None or isinstance(values, Mapping):
        labels = [str(name) for name in values] if labels is None else labels
        check_labels(labels, names, label, kind, partial=absent is not None)
        given = dict(zip(labels, (value for _, value in values.items()), strict=True))
        values = [given.get(name) for name in names]
    if absent is not None and isinstance(values, list | tuple):
        values = [absent if value is None else value for value in values]
    vector = as_array(absent if values is None else values, label)
    if vector.ndim == 0:
        vector = np.full(len(names), vector)
    if vector.shape != (len(names),):
        raise InputError(
            f"{label} has shape {vector.shape}, but needs one value for each of the "
            f"{len(names)} {kind}s"
        )
    allowed = np.isfinite(vector) | (vector == absent)
    if unknown or (absent is not None and math.isnan(absent)):
        allowed |= np.isnan(vector)
    if not allowed.all():
        i = int(np.argmin(allowed))
        raise InputError(f"{label} of {kind} {names[i]!r} is {vector[i]}; give a finite number")
    return frozen(vector)


def as_matrix(given: Any, label: str, products: Sequence[str], segments: Sequence[str]) -> Array:
    """A products x segments matrix; one number, or one per product, is repeated across."""
    shape, axes = (len(products), len(segments)), [(products, "product"), (segments, "segment")]
    if isinstance(given, Mapping):
        given = as_vector(given, label, products, "product")
    one_column = as_array(given, label).shape[1:] == (1,) and len(segments) > 1
    values = as_array(aligned(given, label, *axes[: 2 - one_column]), label)
    if values.shape == shape[:1]:
        values = values[:, None]
    if values.shape not in ((), shape, (shape[0], 1)):
        raise InputError(
            f"{label} has shape {values.shape}, but a has {shape[0]} products x {shape[1]} "
            "segments; give that shape, one value per product or one value for all"
        )
    matrix = np.broadcast_to(values, shape)
    for i, k in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(
            f"{label} of product {products[i]!r} in segment {segments[k]!r} is {matrix[i, k]}; "
            "give a finite number"
        )
    return frozen(matrix)


def as_number(value: Any, label: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        limits = [f"above {low:g}"] * (low > -math.inf) + [f"below {high:g}"] * (high < math.inf)
        wanted = " ".join(["a finite number", " and ".join(limits)]).strip()
        raise InputError(f"{label} must be {wanted}, not {value!r}")
    return float(value)


def as_count(value: Any, label: str, least: int = 0) -> int:
    """A whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{label} must be a whole number, {least} or more, not {value!r}")
    return int(value)
