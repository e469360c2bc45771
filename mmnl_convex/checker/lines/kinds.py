"""A node of the tree over lines, and what the counts leave of it (Lemma 54).

Loads and limits are whole numbers, small enough for doubles to add them exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays.balls import Floats
from .choice import Choice
from .relaxation import resting_prices

MOVES, RESTS, OUT = range(3)
Flags = Any  # an array of booleans


@dataclass
class LineNode:
    """The lists with one of the kinds `left` (kind, product) for each product, with any price that
    moves within the `box` (end, product), and with from `least` to `most` products offered.
    """

    left: Flags
    box: Floats
    least: int
    most: int

    def copy(self) -> LineNode:
        return LineNode(self.left.copy(), self.box.copy(), self.least, self.most)

    @property
    def offered(self) -> Flags:
        return ~self.left[OUT]

    @property
    def possible(self) -> Flags:
        return self.left[:OUT].any(axis=0)


class Counts:
    """Rows of `loads` (row, kind, product), whose sums any allowed list keeps within `limits`.

    They are the limits on the line, the counts of changes, and one row for each goal. A goal that
    asks for more than 0 needs some product whose sales can add to it.
    """

    def __init__(self, choice: Choice) -> None:
        s = choice.s
        self.loads = np.zeros((len(choice.limits) + len(s.counts) + len(s.goals), 3, s.n))
        rows, limits = iter(self.loads), []
        for terms, limit in choice.limits:
            next(rows)[:OUT, list(terms)] = [*terms.values()]
            limits.append(limit)
        for count in s.counts.values():
            next(rows)[MOVES, list(count.products)] = 1
            limits.append(count.limit)
        for goal in s.goals:
            need = -1 if goal.limit > 0 else 0
            adding = [*goal.revenue, *(i for i, g in goal.shares.items() if not g <= 0)]
            next(rows)[:OUT, adding] = need
            limits.append(need)
        self.limits = np.array(limits, dtype=float)
        self.everything = np.ones((3, s.n), dtype=bool)
        self.everything[RESTS] = np.isin(range(s.n), list(resting_prices(s)))
        self.everything[OUT] = np.isin(range(s.n), list(choice.optional))
        on_line = self.loads[: len(choice.limits), MOVES]
        self._families = {sign: _families(on_line, sign) for sign in (1, -1)}

    def _furthest(self, node: LineNode, sign: int) -> int:
        """The most that `sign` times the number offered can be, by rows on separate products."""
        most = sign * (node.possible if sign > 0 else node.offered).astype(int)
        too_many = np.maximum((self.loads[:, MOVES] != 0) @ most - self.limits, 0)
        return int(most.sum() - max(too_many[rows].sum() for rows in self._families[sign]))

    def settle(self, node: LineNode) -> bool:
        """Drop the kinds that would break a row. Says whether any list may be left."""
        number = np.zeros((1, *node.left.shape))
        number[:, :OUT] = 1
        loads, before = np.concatenate([self.loads, number, -number]), None
        while node.left.any(axis=0).all() and node.least <= node.most:
            if (now := node.left.sum()) == before:
                return True
            before = now
            node.most = min(node.most, self._furthest(node, 1))
            node.least = max(node.least, -self._furthest(node, -1))
            lightest = np.where(node.left, loads, np.inf).min(axis=1)
            spare = np.append(self.limits, [node.most, -node.least]) - lightest.sum(axis=1)
            node.left &= (loads - lightest[:, None] <= spare[:, None, None]).all(axis=0)
        return False


def _families(rows: Floats, sign: int) -> list[list[int]]:
    """Sets of rows that each give `sign` to some products, and share none.

    They are each such row alone, and as many as fit together, smallest first.
    """
    plain = [r for r, row in enumerate(rows) if ((row == 0) | (row == sign)).all()]
    together, taken = [], np.zeros(rows.shape[1], dtype=bool)
    for r in sorted(plain, key=lambda r: (rows[r] != 0).sum()):
        if not (taken & (rows[r] != 0)).any():
            together.append(r)
            taken |= rows[r] != 0
    return [*([r] for r in plain), together]
