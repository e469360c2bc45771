"""Matching the products of several markets by name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from ...display import in_a_list, names_by_text
from ...errors import InputError
from ...logit import Array
from ..market import Market


def all_products(markets: Iterable[Market]) -> tuple[str, ...]:
    """In the order of their first appearance."""
    return tuple(dict.fromkeys(name for market in markets for name in market.products))


def catalogue(products: tuple[str, ...], costs: Array | None = None) -> Market:
    """A stand-in with every product, for reading rules and goals by name. It is never priced."""
    zeros = np.zeros(len(products))
    return Market(zeros[:, None], 1.0, None, costs, products=products, current_prices=zeros)


def _sellers(markets: Mapping[str, Market], product: str) -> list[str]:
    return [name for name, market in markets.items() if product in market.product_positions]


def refuse_near_matches(markets: Mapping[str, Market]) -> None:
    """Two spellings of one product would be priced as two. A market that has both means two."""
    loosely = (
        (name, re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name).casefold()))
        for name in all_products(markets.values())
    )
    for alike in names_by_text(loosely).values():
        for one, other in combinations(alike, 2):
            here, there = _sellers(markets, one), _sellers(markets, other)
            if set(here).isdisjoint(there):
                raise InputError(
                    f"{here[0]} has the product {one!r} and {there[0]} has {other!r}. Products are "
                    "matched by name, so spell them alike if they are one, and more clearly apart "
                    "if they are two"
                )


def sold_only_in_some(markets: Mapping[str, Market]) -> list[str]:
    """A clause for each set of products that the same markets lack."""
    sellers = ((name, _sellers(markets, name)) for name in all_products(markets.values()))
    where = ((name, in_a_list(own, len(own))) for name, own in sellers if len(own) < len(markets))
    return [
        f"{in_a_list(names, len(names))} {'is' if len(names) == 1 else 'are'} sold only in {own}"
        for own, names in names_by_text(where).items()
    ]
