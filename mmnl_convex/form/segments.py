"""Each segment priced on its own: a plain logit, whose optimum solves one equation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..logit import EPS, Array, choice_shares
from .pieces import Pieces

# From each segment's pivot t: the prices at which (x - t) e peaks, and the utilities there.
Peaks = Callable[[Array], tuple[Array, Array]]


def peak_prices(b: Array, pivot: Array, low: Array, high: Array) -> Array:
    """Where (p - pivot) exp(-b p) is greatest on [low, high]; the arguments broadcast.

    For b > 0 it rises up to pivot + 1/b and then falls. Otherwise the greatest is at an end.
    """
    positive = b > 0
    inner = np.minimum(np.maximum(pivot + 1.0 / np.where(positive, b, 1.0), low), high)
    if positive.all():
        return inner
    with np.errstate(invalid="ignore", over="ignore"):  # only where b > 0, which is masked out
        prefers_high = high - pivot >= (low - pivot) * np.exp(b * (high - low))
    return np.where(positive, inner, np.where(prefers_high, high, low))


def segment_optima(
    a: Array, b: Array, costs: Array, low: Array, high: Array, alpha: Array | None = None
) -> tuple[Array, Array]:
    """Each segment's best profit (rho_k) and best prices (products x segments) within bounds.

    A sale earns alpha_i (p_i - costs_i), where alpha is positive, and 1 by default.
    """
    alpha = np.ones(len(costs)) if alpha is None else alpha

    def peaks(pivot: Array) -> tuple[Array, Array]:
        prices = peak_prices(
            b, costs[:, None] + pivot / alpha[:, None], low[:, None], high[:, None]
        )
        return prices, a - b * prices

    return _optima(peaks, costs, alpha, a.shape[1])


def curve_optima(
    pieces: Pieces, costs: Array, low: Array, high: Array, alpha: Array
) -> tuple[Array, Array]:
    """The same on price curves, where a product's peak is the best of its pieces'."""
    corners = pieces.corners(low, high)
    starts, ends = corners[:, :-1, None], corners[:, 1:, None]
    at_starts = pieces.along(corners[:, :-1])[0]

    def peaks(pivot: Array) -> tuple[Array, Array]:
        # Arrays are (product, piece, segment).
        base = costs[:, None, None] + pivot / alpha[:, None, None]
        prices = peak_prices(pieces.b, base, starts, ends)
        utilities = at_starts - pieces.b * (prices - starts)
        terms = (prices - base) * np.exp(utilities - utilities.max(axis=1, keepdims=True))
        best = terms.argmax(axis=1)[:, None]
        prices, utilities = (np.take_along_axis(v, best, axis=1) for v in (prices, utilities))
        return prices[:, 0], utilities[:, 0]

    return _optima(peaks, costs, alpha, pieces.b.shape[2])


def _optima(peaks: Peaks, costs: Array, alpha: Array, segments: int) -> tuple[Array, Array]:
    """Profit exceeds t somewhere exactly when it does at the peaks for t.

    Taking that profit as the next t converges quadratically near rho but only by 1/b a step far
    from it, so each round also tries a doubled step or the middle of the bracket.
    """

    def earned(pivot: Array) -> Array:
        prices, utilities = peaks(pivot)
        return alpha @ ((prices - costs[:, None]) * choice_shares(utilities)[0])

    below = earned(np.zeros(segments))
    above = np.full_like(below, np.inf)
    for attempt in range(200):
        stepped = np.maximum(below, earned(below))
        step = stepped - below
        if (step <= 4 * EPS * np.abs(stepped)).all():
            break
        trial = np.where(np.isinf(above), stepped + step * 2.0**attempt, (stepped + above) / 2)
        reached = earned(trial)
        below = np.maximum(stepped, reached)
        above = np.where(reached < trial, trial, above)
    return stepped, peaks(stepped)[0]
