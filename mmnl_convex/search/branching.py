"""Splitting nodes, by the scores that their steps gave each side."""

from __future__ import annotations

import numpy as np

from ..logit import Array, Index
from .arrays import ProblemArrays
from .nodes import Nodes

NARROWEST = 64  # doubles; a side with fewer is not worth halving


def splittable(nodes: Nodes, score: Array) -> Array:
    """`score`, with -1 for each side that is too narrow to split."""
    low, high = nodes.boxes
    roomy = high - low > NARROWEST * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    return np.where(roomy, score, -1.0)


def split(
    arrays: ProblemArrays, nodes: Nodes, score: Array, aim: Array
) -> tuple[Nodes, Index, Array]:
    """Cut each node's best side between its middle and the relaxed optimum `aim`.

    Returns all lower parts followed by all upper parts, the sides and the cuts.
    """
    side, each = score.argmax(axis=0), np.arange(len(nodes))
    (low, high), at = nodes.boxes[:, side, each], aim[side, each]
    middle = (low + high) / 2
    aim = np.where((low <= at) & (at <= high), (2 * middle + at) / 3, middle)
    children, cuts = cut(arrays, nodes, side, aim)
    return children, side, cuts


def cut(arrays: ProblemArrays, nodes: Nodes, side: Index, at: Array) -> tuple[Nodes, Array]:
    """All lower parts followed by all upper parts, and where each node's `side` was cut."""
    each = np.arange(len(nodes))
    # A cut exactly on a price point would leave it in both parts.
    domains, product = arrays.domains, np.minimum(side, arrays.n - 1)
    if (on_points := (side < arrays.n) & domains.discrete[product]).any():
        on_points &= domains.at_or_below(np.tile(at, (arrays.n, 1)))[product, each] == at
        at = np.where(on_points, np.nextafter(at, np.inf), at)
    children = nodes.take(np.tile(each, 2))
    children.boxes[1, side, each] = at
    children.boxes[0, side, each + len(nodes)] = at
    arrays.domains.snap_inward(children.prices)
    return children, at
