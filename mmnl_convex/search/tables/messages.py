"""Maximising a sum of one-product and two-product terms: good knot lists, and a bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...logit import Array, Index

CLIMBS = 8  # rounds of best responses


@dataclass(frozen=True, eq=False)
class PairTables:
    """sum_i singles[i, g_i] + sum over i < j of pairs[i, g_i, j, g_j], which is symmetric."""

    singles: Array
    pairs: Array

    def climb(self, lists: Index, rng: np.random.Generator) -> tuple[Index, Array]:
        """Local maxima from each row of `lists`, and their values."""
        n, size = self.singles.shape
        flat, first = self.pairs.reshape(n * size, n, size), size * np.arange(n)
        for turn in range(CLIMBS + 1):
            field = flat[lists + first].sum(axis=1)
            best = (field + self.singles).argmax(axis=2)
            if turn == CLIMBS or (best == lists).all():
                break
            # Moving every product at once can go round in circles.
            lists = np.where(rng.random(lists.shape) < 0.75, best, lists)
        return lists, np.take_along_axis(field / 2 + self.singles, lists[..., None], 2).sum((1, 2))

    def messages(self, sweeps: int) -> Array:
        """By max-sum diffusion. Entry [i, j, g] is what pair (i, j) books to i's knot g."""
        n, size = self.singles.shape
        messages = np.zeros((n, n, size))
        by_other = np.ascontiguousarray(self.pairs.transpose(0, 3, 2, 1))  # (i, g_j, j, g_i)
        for _ in range(sweeps):
            for i in range(n):
                tops = (by_other[i] - messages[:, i].T[:, :, None]).max(axis=0)
                messages[i] = tops - (self.singles[i] + tops.sum(axis=0)) / (n - 1)
                messages[i, i] = 0
        # `tops` is sharpest when no pair's table has anything left above 0.
        return messages + self._left(messages).max(axis=3).transpose(0, 2, 1) / 2

    def _left(self, messages: Array) -> Array:
        """(i, g_i, j, g_j): what the messages leave in each pair's table."""
        booked = messages.transpose(0, 2, 1)[..., None]
        return self.pairs - booked - booked.transpose(2, 3, 0, 1)

    def tops(self, messages: Array) -> Array:
        """For each product and knot, a bound on the sum over the lists that use that knot.

        Any messages are valid, since they only move amounts between terms.
        """
        left, own = self._left(messages), self.singles + messages.sum(axis=1)
        edges = left.max(axis=(1, 3))
        given = (left + own).max(axis=3)
        np.einsum("igi->ig", given)[:] = own
        return given.sum(axis=2) + (edges.sum() / 2 - edges.sum(axis=1))[:, None]
