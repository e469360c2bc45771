"""What share coordinates need of a market. Kept apart from `region`, which loads CVXPY."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..logit import Array
from ..model.market import Market

TIED = 1e-9  # relative


def reference_index(market: Market, reference: str | int) -> int:
    """The position of a segment whose shares can serve as coordinates."""
    k = market.segment_index(reference)
    if (market.b[:, k] <= 0).any():
        raise InputError(f"segment {market.segments[k]!r} has b <= 0; choose another reference")
    return k


def usual_reference(market: Market) -> int | None:
    """Of the segments whose every b is positive, the one with the greatest w_k rho_k, if any.

    That one could bring most profit, so profit is most nearly its own, which is concave. Ties go
    by the segments' numbers, and not by their order.
    """
    usable = np.flatnonzero((market.b > 0).all(axis=0))
    if not len(usable):
        return None
    worth = (market.weights * market.segment_optima())[usable]
    tied = usable[worth >= worth.max() - TIED * abs(worth.max())]
    return min(tied.tolist(), key=lambda k: (market.a[:, k].tolist(), market.b[:, k].tolist()))


def profitable_box(market: Market) -> tuple[Array, Array]:
    """Prices at or above cost, as far as the price bounds allow."""
    return np.clip(market.costs, market.price_floor, market.price_max), market.price_max
