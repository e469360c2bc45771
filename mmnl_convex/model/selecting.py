"""Which products and segments `Market.select` keeps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..logit import Index
from .labels import aligned
from .validation import position

if TYPE_CHECKING:
    from .market import Market


def _items(given: Any, names: Sequence[str], kind: str) -> list[Any]:
    """Names or positions, from one of them, from several, or from a mask over the `names`."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    items = list(given)
    if not (items and all(isinstance(item, bool | np.bool_) for item in items)):
        return items
    if len(items) != len(names):
        raise InputError(f"the mask has {len(items)} entries, but there are {len(names)} {kind}s")
    mask = aligned(given, "the mask", (names, kind)) if hasattr(given, "iloc") else items
    return np.flatnonzero(np.asarray(mask)).tolist()


def chosen_products(market: Market, given: Any) -> Index:
    """The positions of those `given`, in that order, or of all."""
    if given is None:
        return np.arange(market.n_products)
    found = dict.fromkeys(map(market.product_index, _items(given, market.products, "product")))
    if not found:
        raise InputError("no product is selected")
    return np.array([*found])


def _segments(market: Market, given: Any) -> list[int]:
    """A respondent's name stands for all of that person's segments."""
    groups: dict[str, list[int]] = {}
    for k, person in enumerate(market.respondents or ()):
        groups.setdefault(person, []).append(k)
    own = {name: [k] for k, name in enumerate(market.segments)}
    found = []
    for item in _items(given, market.segments, "segment"):
        if isinstance(item, Integral) or item not in groups:
            found += own.get(item) or [position(item, market.segments, "segment")]
        elif set(own.get(item, ())) <= set(groups[item]):
            found += groups[item]
        else:
            raise InputError(f"{item!r} names a respondent and another's segment; rename one")
    return found


def chosen_segments(market: Market, kept: Any, left_out: Any) -> Index:
    """The positions of those `kept`, in that order, or of all; less those `left_out`."""
    found = range(market.n_segments) if kept is None else _segments(market, kept)
    dropped = set(_segments(market, left_out))
    places = np.array([k for k in dict.fromkeys(found) if k not in dropped], dtype=np.intp)
    if not market.weights[places].any():
        raise InputError("no segment with any weight is left")
    return places
