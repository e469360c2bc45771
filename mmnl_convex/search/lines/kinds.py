"""What each product may still do in a node, and what the counts make of that (Lemma 54).

A limit on the line and a count of changes are alike: each gives every product a whole *load* that
depends only on its kind of option, and caps their sum. So is the need of a goal for some product
that can add to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ...budget import Budget
from ...display import in_a_list
from ...errors import Infeasible, UnmetGoals
from ...form.form import Form
from ...logit import Array, Index, Mask

MOVES, RESTS, OUT = range(3)
IS_OFFERED = np.array([1.0, 1.0, 0.0])[:, None]  # by kind


class Kinds(NamedTuple):
    """The kinds of option that are `left`, as (kind, product), and how many may be offered."""

    left: Mask
    least: int
    most: int

    @property
    def offered(self) -> Mask:
        """The products that surely are."""
        return ~self.left[OUT]

    @property
    def possible(self) -> Mask:
        return self.left[MOVES] | self.left[RESTS]

    @property
    def undecided(self) -> Mask:
        return self.possible & self.left[OUT]

    def parted(self, product: int, last: int) -> tuple[Kinds, Kinds]:
        """With one product's kinds up to the `last` one, and with its later kinds."""
        earlier, later = self.left.copy(), self.left.copy()
        earlier[last + 1 :, product] = later[: last + 1, product] = False
        return self._replace(left=earlier), self._replace(left=later)


class Counts:
    """The rows of a `form` that depend on kinds alone: `loads` (row, kind, product) and `limits`.

    They are the limits on the line, then the counts of changes, and then one for each sales row.
    """

    def __init__(self, form: Form) -> None:
        choice = form.choice
        assert choice
        changes, goals = form.price_rows.only(form.price_rows.counts), form.sales_rows
        is_needy = goals.limits > 0
        can_add = ((goals.revenue != 0) | (goals.shares > 0)) & is_needy[:, None]
        moves = (np.arange(3) == MOVES)[:, None]
        self.names = choice.names + changes.names + goals.names
        self.limits = np.concatenate([choice.limits, changes.limits, -1.0 * is_needy])
        self.loads = np.concatenate(
            [
                choice.matrix[:, None] * IS_OFFERED,
                changes.jumps[:, None] * moves,
                -1.0 * can_add[:, None] * IS_OFFERED,
            ]
        )
        may_rest = form.domains.holds(form.price_rows.rests)
        left = np.stack([np.ones_like(may_rest), may_rest, choice.optional])
        self.everything = Kinds(left, 0, form.n_products)
        self._families = {sign: self._plain_counts(sign, choice.matrix) for sign in (1, -1)}

    @staticmethod
    def _plain_counts(sign: int, matrix: Array) -> list[list[int]]:
        """Sets of rows that count separate products: each alone, and the most that fit together."""
        rows = [r for r, row in enumerate(matrix) if np.isin(row, (0, sign)).all()]
        together: list[int] = []
        for r in sorted(rows, key=lambda r: np.count_nonzero(matrix[r])):
            together += [r] * (not matrix[together][:, matrix[r] != 0].any())
        return [[r] for r in rows] + [together]

    def _furthest(self, sign: int, kinds: Kinds) -> int:
        """The most that `sign` times the number offered can be."""
        each = sign * (kinds.possible if sign > 0 else kinds.offered)
        excess = np.maximum((self.loads[:, MOVES] != 0) @ each - self.limits, 0)
        return int(each.sum() - max(excess[rows].sum() for rows in self._families[sign]))

    def settled(self, kinds: Kinds) -> Kinds | None:
        """Less the kinds that would break a row. None if no list keeps them all."""
        number = np.broadcast_to(IS_OFFERED, kinds.left.shape)
        loads = np.concatenate([self.loads, [number, -number]])
        while kinds.left.any(axis=0).all():
            least = max(kinds.least, -self._furthest(-1, kinds))
            most = min(kinds.most, self._furthest(1, kinds))
            lightest = np.where(kinds.left, loads, np.inf).min(axis=1, keepdims=True)
            spare = np.append(self.limits, [most, -least]) - lightest.sum(axis=(1, 2))
            left = kinds.left & (loads - lightest <= spare[:, None, None]).all(axis=0)
            if least > most:
                break
            if (left == kinds.left).all():
                return Kinds(left, least, most)
            kinds = Kinds(left, least, most)
        return None

    def each_way(self, budget: Budget) -> Iterator[Index]:
        """For each allowed line, a kind for each product. Short lines come first."""
        waiting = [self.everything]
        # A product in few rows goes first, so that a conflict among the others is found only once.
        order = np.argsort(self.loads.any(axis=1).sum(axis=0), kind="stable")
        for turn in count():
            # The way down to a first line is taken even with no time left.
            if not waiting or (turn > 2 * len(order) and budget.stop_reason()):
                return
            if (kinds := self.settled(waiting.pop())) is None:
                continue
            if (undecided := kinds.undecided[order]).any():
                waiting += kinds.parted(order[undecided.argmax()], RESTS)
            else:  # resting adds to no count that moving does not, so it will do wherever it may
                yield OUT - kinds.left[::-1].argmax(axis=0)

    def require_a_line(self, budget: Budget) -> Index:
        """A kind for each product that keeps the rows. An error names some that cannot all hold."""
        if (found := next(self.each_way(budget), None)) is not None:
            return found
        if budget.stop_reason():
            raise UnmetGoals("time ran out before any line was found that keeps the counts")
        limits, culprits = self.limits, []
        for r, name in enumerate(self.names):
            self.limits = np.where(np.arange(len(limits)) == r, np.abs(self.loads[r]).sum(), limits)
            if next(self.each_way(budget), None) is not None or budget.stop_reason():
                culprits.append(name)
            else:
                limits = self.limits
        cause = "cannot all hold" if len(culprits) > 1 else "cannot hold"
        if not self.everything.left[OUT].all():
            cause += ", given that every product which no count() or optional() names must stay"
        raise Infeasible(f"it is proved that {in_a_list(culprits, 12)} {cause}")
