"""The step that tries every list of a table with no prices between its knots (Lemma 58)."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from ..arrays.balls import Ball, Floats
from ..arrays.demand import ball, fits, parts
from ..values import ZERO, below, require
from .kinds import OUT
from .options import Options


def _lists(table: Options) -> Any:
    """(list, product): the options of each list that keeps the counts, which add up exactly."""
    counts, node, number = table.counts, table.node, table.kind != OUT
    loads = np.vstack([counts.loads[:, table.kind, table.owner], number, -1.0 * number]).T
    lightest = table.lowest(loads)
    spare = (np.append(counts.limits, [node.most, -node.least]) - lightest.sum(axis=0))[None]
    lists = np.zeros((1, 0), dtype=int)
    for span, least in zip(table.spans, lightest, strict=True):
        fits(len(lists), span.stop - span.start, max(len(loads), loads.shape[1]))
        left = spare[:, None] - (loads[span] - least)
        earlier, option = np.nonzero((left >= 0).all(axis=2))
        lists, spare = np.column_stack([lists[earlier], span.start + option]), left[earlier, option]
    return lists


def _most_earned(table: Options, taken: Floats, rows: list[tuple[Ball, Ball]]) -> list[Floats]:
    """For each of some `rows` (alpha, costs), at least what each list that is `taken` earns."""
    found = np.zeros((len(rows), len(taken)))
    earned = [(a[table.owner] * table.prices - c[table.owner])[:, None] * table.e for a, c in rows]
    for part in parts(len(taken), table.relaxed.s.m):
        total = 1 + Ball(taken[part]) @ table.e
        for own, sums in zip(found, earned, strict=True):
            own[part] = (((Ball(taken[part]) @ sums) / total) @ table.weights).upper
    return list(found)


def every_list(table: Options, proved: Collection[bytes]) -> None:
    """Each list must break a constraint, earn no more than the bound, or be of a `proved` line."""
    require(not table.open.any(), "some prices lie between its knots")
    relaxed, lists, s = table.relaxed, _lists(table), table.relaxed.choice.s
    taken, lines = np.zeros((len(lists), len(table.owner))), table.kind[lists] != OUT
    np.put_along_axis(taken, lists, 1.0, axis=1)
    # Unless some product is loosened, these are the claim's own lists, and need no relaxing.
    rows, goals, cutoff = [(relaxed.alpha, relaxed.costs)], [], relaxed.cutoff
    if not relaxed.loosened:
        rows, goals, cutoff = [(ball(s.alpha), ball(s.costs))], s.goals, below(s.bound)
    for goal in goals:
        revenue, shares = (
            [own.get(i, ZERO) for i in range(s.n)] for own in (goal.revenue, goal.shares)
        )
        rows.append((ball(revenue), -ball(shares)))
    earned, *reached = _most_earned(table, taken, rows)
    # A NaN fails each of these comparisons, so it rules no list out.
    is_out = (Ball(earned) - Ball(taken) @ table.fees).upper <= cutoff
    for goal, most in zip(goals, reached, strict=True):
        is_out |= most < below(goal.limit)
    loads, limits = table.rule_loads()
    for r, (terms, _, holds) in enumerate(relaxed.rules):
        is_broken = (Ball(taken) @ loads[r]).lower > limits[r].upper
        is_out |= is_broken & holds & lines[:, list(terms)].all(axis=1)
    is_proved = all(line.tobytes() in proved for line in lines[~is_out])
    require(is_proved, "some list of its options may earn more than the upper bound")
