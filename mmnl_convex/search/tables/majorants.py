"""Functions above a segment's profit that have only one-product and two-product terms.

Measured from one list of knots, the anchor, a segment's profit changes by y = U / (1 + Z), where
U and Z are sums of one-product terms u and z. With K the greatest y in the box, y is at most

    tangent:   y + (K - y) (1 - (1 + Z) / T)^2, for any T; multiplied out, it is quadratic
    monotone:  the sum of each u over the least 1 + Z that goes with it, or if u < 0 the greatest

The tangent is exact where 1 + Z = T. The monotone one saturates, which suits steep segments.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...logit import Array, Index, others
from .messages import PairTables
from .price_table import Knots

WHOLE = 255  # a share of the mix is a byte
DECISIVE = 8  # the power by which a segment favours the majorant with less excess
TUNING_STEPS = 12
LEAST_ODDS = 1e-6  # so that a list which has fallen out of favour can come back


@dataclass(frozen=True, eq=False)
class Mix:
    """Each segment's share of the tangent, out of `WHOLE`, and its log T. Any are valid."""

    tangent: NDArray[np.uint8]
    touch: NDArray[np.float16]


class Majorants:
    """The terms (product, knot, segment), from margins, attractions and a ceiling on each r_k."""

    def __init__(self, margins: Array, knots: Knots, ceilings: Array, anchor: Index) -> None:
        each = np.arange(len(anchor))
        unit = 1 / (knots.box.outside + knots.attractions[each, anchor].sum(axis=0))
        e, outside = knots.attractions * unit, knots.box.outside * unit
        self.base = margins[each, anchor] @ e[each, anchor]
        self.z = e - e[each, anchor][:, None]
        self.u = (margins[..., None] - self.base) * e
        self.u -= self.u[each, anchor][:, None]
        self.most = ceilings - self.base
        ends = e.min(axis=1), e.max(axis=1)
        self.low, self.high = (outside + end.sum(axis=0) for end in ends)
        least, most = ((outside + others(end))[:, None] for end in ends)
        self.monotone = np.maximum(self.u / (e + least), self.u / (e + most))

    def tables(self, mix: Mix, weights: Array, bonus: Array) -> tuple[PairTables, float, float]:
        """The mix, summed over segments: tables, a constant, and what its rounding scales with."""
        n, size, m = self.z.shape
        tangent, inverse = weights * (mix.tangent / WHOLE), np.exp(-mix.touch.astype(float))
        monotone = weights * ((WHOLE - mix.tangent) / WHOLE)
        bend, height = tangent * inverse**2, tangent * inverse * (2 - inverse)
        half = (self.z * (self.most * bend) - self.u * bend).reshape(-1, m) @ self.z.reshape(
            -1, m
        ).T
        singles = (
            self.u @ height + self.z @ (self.most * (bend - height)) + self.monotone @ monotone
        )
        singles += np.diag(half).reshape(n, size) + bonus
        pairs = (half + half.T).reshape(n, size, n, size)
        np.einsum("igih->igh", pairs)[:] = 0
        growth = tangent @ (1 + inverse * (1 + self.high)) ** 2 + monotone @ (n + 1 / self.low)
        constant = weights @ self.base + self.most @ (tangent - height)
        return PairTables(singles, pairs), constant, growth

    def excesses(self, lists: Index) -> tuple[Array, Array]:
        """For rows of knots: r_k, and (list, 4, segment) what the majorants exceed it by.

        Those four are (K - y) times 1, 1 + Z and its square, and the monotone one's excess.
        """
        each = np.arange(len(self.z))
        u, z, monotone = (v[each, lists].sum(axis=1) for v in (self.u, self.z, self.monotone))
        total = np.clip(1 + z, self.low, self.high)
        short = np.maximum(self.most - (y := u / total), 0)
        parts = short, short * total, short * total**2, np.maximum(monotone - y, 0)
        return y + self.base, np.stack(parts, axis=1)


def tune(
    excesses: Array, values: Array, odds: Array, weights: Array, floor: float
) -> tuple[Mix, Array, float]:
    """A mix under which the greatest of some lists is low; new `odds`; and that greatest value.

    It is a game. Each segment answers the odds on the lists with its best T and majorant, and the
    odds then shift to the lists that come out highest. An excess below `floor` counts as none.
    """
    flat, rounds = excesses.reshape(len(odds), -1), []
    for _ in range(TUNING_STEPS):
        constant, linear, square, monotone = (odds @ flat).reshape(4, -1) + floor
        inverse = linear / square
        share = 1 / (1 + (np.maximum(constant - inverse * linear, floor) / monotone) ** DECISIVE)
        tangent = share * weights
        over = flat @ np.concatenate(
            [tangent, -2 * inverse * tangent, inverse**2 * tangent, weights - tangent]
        )
        total = values + over
        rounds.append((total.max(), share, inverse, odds))
        lead = (total - odds @ total) / (odds @ over + total.max() - odds @ total + floor)
        odds = odds * np.exp(np.fmax(lead, -3)) + LEAST_ODDS
        odds /= odds.sum()
    greatest, share, inverse, odds = min(rounds, key=lambda found: found[0])
    tangent = (np.fmax(share, 0) * WHOLE).round().astype(np.uint8)
    return (
        Mix(tangent, np.where(tangent > 0, -np.log(inverse), 0).astype(np.float16)),
        odds,
        greatest,
    )
