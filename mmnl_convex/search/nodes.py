"""Batches of nodes, and the pool of open ones.

Arrays are laid out (end, segment, product, node), dropping the axes they do not need, so that
NumPy's inner loop runs over a batch of nodes. End 0 is the lower end of an interval.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..logit import Array, Mask

OUTWARD = np.array([-1.0, 1.0]).reshape(2, 1, 1)
GAUGE = -1  # as the side of a node that is split


@dataclass
class Nodes:
    """A batch. Each node is three boxes: prices, log denominators (D_k), segment profits (r_k).

    They are views of one array, so that selecting or copying nodes is one operation. A search
    that takes only steps by price needs no segment's boxes, and has `m` = 0.
    """

    data: Array
    n: int
    m: int

    @classmethod
    def blank(cls, n: int, m: int) -> Nodes:
        return cls(np.zeros((3 * n + 6 * m + 2, 1)), n, m)

    @classmethod
    def joined(cls, batches: Sequence[Nodes]) -> Nodes:
        return cls(np.hstack([batch.data for batch in batches]), batches[0].n, batches[0].m)

    @property
    def boxes(self) -> Array:
        """All three boxes: (end, n + 2m, node)."""
        size = self.n + 2 * self.m
        return self.data[: 2 * size].reshape(2, size, self.data.shape[1])

    @property
    def prices(self) -> Array:
        return self.boxes[:, : self.n]

    @property
    def log_d(self) -> Array:
        return self.boxes[:, self.n : self.n + self.m]

    @property
    def profits(self) -> Array:
        return self.boxes[:, self.n + self.m :]

    @property
    def pivots(self) -> Array:
        """Estimates of the least and greatest r_k, which each contraction round improves."""
        start = 2 * self.n + 4 * self.m
        return self.data[start : start + 2 * self.m].reshape(2, self.m, self.data.shape[1])

    @property
    def hint(self) -> Array:
        """Prices at which the relaxation last peaked."""
        return self.data[-2 - self.n : -2]

    @property
    def bound(self) -> Array:
        """No maximiser in the node earns more."""
        return self.data[-2]

    @property
    def ids(self) -> Array:
        return self.data[-1]

    def __len__(self) -> int:
        return self.data.shape[1]

    def take(self, which: Any) -> Nodes:
        index = np.flatnonzero(which) if which.dtype == bool else which
        return Nodes(self.data.take(index, axis=1), self.n, self.m)

    def copy(self) -> Nodes:
        return Nodes(self.data.copy(), self.n, self.m)

    def is_empty(self) -> Mask:
        boxes = self.boxes
        return (boxes[0] > boxes[1]).any(axis=0)


def intersect(box: Array, other: Array) -> None:
    """Narrow `box` in place to its overlap with `other`."""
    np.fmax(box[0], other[0], out=box[0])
    np.fmin(box[1], other[1], out=box[1])


class Pool:
    """The open nodes, handed out best bound first."""

    def __init__(self, root: Nodes) -> None:
        self._n, self._m = root.n, root.m
        self._rows = root.data.T.copy()
        self._bounds = root.bound.copy()
        self.size = len(root)

    @property
    def bytes_needed(self) -> int:
        """Memory at the next growth, when the old and new arrays exist together."""
        return 3 * self.size * self._rows[0].nbytes

    def best_bound(self) -> float:
        return float(self._bounds[: self.size].max(initial=-np.inf))

    def clear(self) -> None:
        self.size = 0

    def push(self, nodes: Nodes) -> None:
        end = self.size + len(nodes)
        if end > len(self._rows):
            rows = np.empty((2 * end, self._rows.shape[1]))
            rows[: self.size] = self._rows[: self.size]
            self._rows, self._bounds = rows, np.resize(self._bounds, 2 * end)
        self._rows[self.size : end], self._bounds[self.size : end] = nodes.data.T, nodes.bound
        self.size = end

    def pop(self, count: int) -> Nodes:
        rest = max(self.size - count, 0)
        order = np.argpartition(self._bounds[: self.size], rest)
        best, kept = order[rest:], order[:rest]
        nodes = Nodes(np.ascontiguousarray(self._rows[best].T), self._n, self._m)
        holes, fillers = best[best < rest], kept[kept >= rest]
        self._rows[holes], self._bounds[holes] = self._rows[fillers], self._bounds[fillers]
        self.size = rest
        return nodes
