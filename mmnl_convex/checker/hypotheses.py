"""What every lemma assumes of the market. The checker tests it, whatever `Market` has let pass.

docs/lemmas.md lists these hypotheses, and the lemmas that need each.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .values import require


def _require_numbers(values: Any, shape: tuple[int, ...], what: str) -> None:
    require(np.shape(values) == shape, f"the market's {what} have the wrong shape")
    require(np.isfinite(values).all(), f"the market's {what} are not all finite")


def require_well_formed(market: Any) -> None:
    """Each product and segment counts once, and has the numbers that define its demand."""
    n, m = len(market.products), len(market.segments)
    # A certificate finds them by name, so the second of two namesakes would go unseen.
    require(len(set(market.products)) == n > 0, "the market's products lack distinct names")
    require(len(set(market.segments)) == m, "the market's segments lack distinct names")
    _require_numbers(market.sizes, (m,), "weights")
    require(min(market.sizes) >= 0, "a segment has a negative weight")
    require(max(market.sizes) > 0, "no segment has any weight")
    require(market.firms is None or len(market.firms) == n, "not every product has one firm")
    if not market.is_curved:
        for table in (market.a, market.b):
            _require_numbers(table, (n, m), "utilities")
        return
    for _, prices, utilities in zip(
        market.products, market.tested_prices, market.tested_utilities, strict=True
    ):
        _require_numbers(prices, (len(prices),), "tested prices")
        _require_numbers(utilities, (len(prices), m), "utilities")
        require((np.diff(prices) > 0).all(), "the market's tested prices do not rise")


def require_range(demand: Any, i: int, name: str, floor: Any, cap: Any) -> None:
    """Product i's price may go without end only if every segment then stops buying (Lemma 5).

    A curve says nothing beyond its tested prices.
    """
    require(floor <= cap, f"the price bounds of {name!r} allow no price")
    require(
        demand.sloping[i] or (floor.is_finite() and cap.is_finite()),
        f"{name!r} needs a floor and a cap, since some segment does not mind its price",
    )
    require(
        demand.covers(i, floor) and demand.covers(i, cap),
        f"the price bounds of {name!r} go beyond its tested prices",
    )
