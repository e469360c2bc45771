"""What 1, 2, ... changes would gain, for a problem that limits how many prices may change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..display import NOT_WORKED_OUT, Block, Table, ceiling, in_a_list, number
from ..errors import NO_PRICES, Infeasible, SolverError, UnmetGoals
from ..form.form import Form
from ..logit import Array, Mask, frozen
from ..search.feasibility import good_prices
from ..search.proving import prove
from ..search.tree import Effort, GlobalBound
from ..stages import stage
from ..statuses import ChangesStatus
from .lines import prices_by_name

# A proof for each smaller number would take about as long as the answer's. So together they get
# this much work, in nodes x products x (segments + 20), and none if that comes to too few nodes.
WORK, FEWEST_NODES = 60_000, 10
FOR_A_HUNT = 0.2  # of the time left, to look for any prices that a smaller count allows
PROVED = {"optimal": "proved best", "bounded": "not proved", "infeasible": "proved"}
PROVED |= {"not found": "not proved"}


@dataclass(frozen=True, eq=False)
class WithChanges:
    """The best prices found that make at most so many `changes`, under all other constraints.

    Attributes:
        status: "optimal" if they are proved best to the gap, and otherwise "bounded". If there are
            no `prices`, it is "infeasible" where that is proved, and otherwise "not found".
        changed: the products whose changes those are.
        value: the objective at those prices.
        gain: that, less today's, if that is known.
        upper_bound: proved, on the value that so many changes can reach.
    """

    changes: int
    status: ChangesStatus
    upper_bound: float
    prices: Array | None = None
    changed: tuple[str, ...] = ()
    value: float | None = None
    gain: float | None = None

    def to_dict(self, products: Sequence[str]) -> dict[str, Any]:
        prices = None if self.prices is None else prices_by_name(products, self.prices)
        return vars(self) | {"prices": prices, "changed": list(self.changed)}

    def cells(self) -> tuple[str, str]:
        """The products that change, and whether that is proved best, in words."""
        absent = "no prices are allowed" if self.status == "infeasible" else NOT_WORKED_OUT
        moves = absent if self.prices is None else in_a_list(self.changed) or "none"
        return moves, PROVED[self.status]


class _Ladder:
    """One count of a `form`, with its limit lowered step by step."""

    def __init__(self, form: Form) -> None:
        rows = form.price_rows
        self.form, self.row = form, int(rows.jumps.sum(axis=1).argmax())
        self.counted = rows.jumps[self.row] > 0

    def changed(self, prices: Array) -> Mask:
        return self.form.price_rows.changed(prices) & self.counted

    def search(self, changes: int, start: Array, effort: Effort) -> GlobalBound:
        rows, budget = self.form.price_rows, effort.budget
        limits = np.where(np.arange(len(rows)) == self.row, changes, rows.limits)
        form = self.form.changed(price_rows=replace(rows, limits=limits))
        prices = good_prices(form, [start], 0, 0, budget, budget.part(FOR_A_HUNT))
        if not effort.nodes > 0:
            return GlobalBound(prices, np.inf, "node limit", (), None)
        return prove(form, prices, effort)


def by_changes(
    form: Form,
    today: float | None,
    prices: Array,
    upper_bound: float,
    effort: Effort,
    with_proofs: bool,
) -> tuple[WithChanges, ...]:
    """For each number from 1 to the limit of the count that holds most products.

    The best `prices` and their `upper_bound` are those at that limit. A smaller number shares that
    bound, unless it gets one of its own: that takes `with_proofs` and a small market. Gains are on
    the value `today`.
    """
    nodes = WORK // (form.n_products * (form.demand.n_segments + 20))
    effort = replace(effort, nodes=nodes if with_proofs and nodes >= FEWEST_NODES else 0)
    ladder, found = _Ladder(form), []
    most = int(min(form.price_rows.limits[ladder.row], ladder.counted.sum()))

    def entry(changes: int, best: Array, bound: float) -> WithChanges:
        value = form.value(best)
        return WithChanges(
            changes,
            "optimal" if bound - value <= effort.room(value) else "bounded",
            bound,
            frozen(best),
            tuple(compress(form.products, ladder.changed(best))),
            value,
            None if today is None else value - today,
        )

    start = np.where(ladder.changed(prices), form.price_rows.rests, prices)
    for changes in range(1, most + 1):
        if ladder.changed(prices).sum() <= changes:
            found.append(entry(changes, prices, upper_bound))
            continue
        try:
            if effort.budget.stop_reason():
                raise UnmetGoals
            with stage(f"finding the best {changes} of {most} changes"):
                own = ladder.search(changes, start, effort)
        except (*NO_PRICES, SolverError) as error:
            is_proved = isinstance(error, Infeasible)
            found.append(
                WithChanges(changes, "infeasible" if is_proved else "not found", upper_bound)
            )
            continue
        start, used = own.prices, own.history[-1].nodes if own.history else 0
        found.append(entry(changes, start, min(own.upper_bound, upper_bound)))
        effort = replace(effort, nodes=effort.nodes - used)
    return tuple(found)


def changes_table(steps: Sequence[WithChanges], objective: str) -> Block:
    rows = [
        (
            each.changes,
            *(v and number(v, 8) for v in (each.value, each.gain)),
            ceiling(each.upper_bound),
            *each.cells(),
        )
        for each in steps
    ]
    header = ("changes", objective, "gain", "upper bound", "prices changed", "")
    return Table(header, rows, "With fewer changes") if len(steps) > 1 else ""
