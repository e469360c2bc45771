"""What share coordinates need of a market. Kept apart from `region`, which loads CVXPY."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..logit import Array
from ..model.market import Market


def reference_index(market: Market, reference: str | int) -> int:
    """The position of a segment whose shares can serve as coordinates."""
    k = market.segment_index(reference)
    if (market.b[:, k] <= 0).any():
        raise InputError(f"segment {market.segments[k]!r} has b <= 0; choose another reference")
    return k


def profitable_box(market: Market) -> tuple[Array, Array]:
    """Prices at or above cost, as far as the price bounds allow."""
    return np.clip(market.costs, market.price_floor, market.price_max), market.price_max
