"""Enclosing what the other products can do: F = 1 + sum of their e, and M = sum of their x e."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...logit import Array, others
from ..box import PriceBox

QUANTILES = np.array([0.02, 0.5, 0.98])  # more edges cost time and cut no deeper
TICKS = 1000  # to the largest margin. Slopes are whole ticks, which a certificate stores cheaply
FURTHEST = 30 * TICKS  # a product that barely minds its price has a chord of any slope


def choose_pivots(box: PriceBox) -> tuple[NDArray[np.int16], float]:
    """Rising slopes (pivot, segment) for the polygons' edges, in ticks, and the tick's size.

    Any that rise are valid. The exact outline is made of each product's chord, (change in x e) /
    (change in e), so these are quantiles of the chords' slopes, weighted by the change in e.
    """
    e, x = box.attractions, np.broadcast_to(box.margins, box.attractions.shape)
    if e.shape[1] > 2:
        ends = np.stack([e.argmin(axis=1), e.argmax(axis=1)], axis=1)
        e, x = np.take_along_axis(e, ends, 1), np.take_along_axis(x, ends, 1)
    change = e[:, 1] - e[:, 0]
    chords = np.where(change == 0, x[:, 1], x[:, 1] + (x[:, 1] - x[:, 0]) * e[:, 0] / change)
    order, each = chords.argsort(axis=0), np.arange(chords.shape[1])
    total = np.abs(change)[order, each].cumsum(axis=0)
    ranks = (total[:, None] < QUANTILES[:, None] * total[-1]).sum(axis=0)
    pivots = chords[order[ranks, each], each]
    half = np.abs(box.margins[:, -1] - box.margins[:, 0]).mean() / 2
    tick = float(np.abs(box.margins).max()) / TICKS
    ticks = np.vstack([pivots[0] - half, pivots, pivots[-1] + half]) / tick
    # A tick apart at least, since nearly parallel edges would meet at an ill-defined corner.
    apart = np.arange(len(ticks))[:, None] - len(ticks) // 2
    return (np.fmin(np.fmax(ticks, -FURTHEST), FURTHEST).round() + apart).astype(np.int16), tick


@dataclass(frozen=True, eq=False)
class Polygons:
    """Side 0 says M >= t F + s, and side 1 says M <= t F + s, for every edge.

    Edge j has slope `pivots`[side, j] and offset `offsets`[side, product, j], and is used for F
    between `corners`[side, product, j] and the next. The last axis is the segment.
    """

    pivots: Array
    offsets: Array
    corners: Array
    reach: Array  # by segment: what rounding errors in x - t scale with

    @classmethod
    def of(cls, box: PriceBox, pivots: Array, eps: float) -> Polygons:
        reach = box.reach + np.abs(pivots).max(axis=0)
        pad, least, most = eps * reach, np.inf, -np.inf
        for over, e in box.candidates(pivots):
            least = np.minimum(((over - pad) * e).min(axis=1), least)
            most = np.maximum(((over + pad) * e).max(axis=1), most)
        # As F grows the lower side steepens and the upper one flattens.
        slopes = np.stack([pivots, pivots[::-1]])
        pad = pad * box.outside
        sums = others(np.asarray(least)) - pad, others(np.asarray(most))[:, ::-1] + pad
        offsets = np.stack(sums) - slopes[:, None] * box.outside
        low, high = box.rivals[:, :, None]
        corners = np.empty((2, len(low), len(pivots) + 1, pivots.shape[1]))
        corners[:, :, :1], corners[:, :, -1:] = low, high
        corners[:, :, 1:-1] = np.diff(offsets, axis=2) / -np.diff(slopes, axis=1)[:, None]
        np.fmin(np.fmax(corners, low, out=corners), high, out=corners)
        return cls(slopes, offsets, corners, reach)
