"""One batch of nodes: give each the steps that suit it, and score those left open for splitting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..form.demand import LinearDemand
from ..form.form import Form
from ..logit import Array, Mask
from . import branching, by_price, by_segment
from .arrays import ProblemArrays
from .nodes import Nodes
from .tolerances import GREATEST_UNSCALED_UTILITY
from .work import Work

MANY_SEGMENTS = 15
GRID_PRODUCTS, GRID_SEGMENTS = 3, 80  # so few products in so many segments need only the grid
SINGLE_COST = 1000  # of taking a node on its own, in the unit of `Work.cost`
WIDEST_SPAN = 8.0  # times 1/b, on average over the products


@dataclass(frozen=True, eq=False)
class Undecided:
    """Open nodes, with a `score` for splitting each side of their boxes, and where to `aim`."""

    nodes: Nodes
    score: Array
    aim: Array


def only_by_price(arrays: ProblemArrays) -> bool:
    """Whether no node will take the steps by segment.

    They know no curves, sales rows, counts or tolls, and only objectives like profit.
    """
    form = arrays.form
    if arrays.sales_rows or arrays.tolls.any() or form.price_rows.has_counts:
        return True
    if not (isinstance(form.demand, LinearDemand) and form.is_like_profit):
        return True
    gridded = (
        arrays.walls[0] < arrays.walls[1]
    ).sum() <= GRID_PRODUCTS and arrays.m >= GRID_SEGMENTS
    return bool(gridded and fits_a_table(arrays.n) and _fit_unscaled(arrays, arrays.walls)[0])


def suits_tolls(form: Form) -> bool:
    """Whether it is worth leaving the search to the steps by price, the only ones that take tolls.

    On few products their grid meets the rules exactly, so nothing is gained.
    """
    many = form.demand.n_segments >= MANY_SEGMENTS or not isinstance(form.demand, LinearDemand)
    return many and (form.floor < form.cap).sum() > GRID_PRODUCTS and fits_a_table(form.n_products)


def fits_a_table(products: int) -> bool:
    return products * by_price.FEWEST_KNOTS <= by_price.MAX_TABLE_SIDE


def _fit_unscaled(arrays: ProblemArrays, prices: Array) -> Mask:
    greatest = arrays.utilities(prices).max(axis=(0, 1, 2))
    return np.abs(greatest) <= GREATEST_UNSCALED_UTILITY


def _suit_by_price(arrays: ProblemArrays, nodes: Nodes) -> Mask:
    """Segments' worst cases add up, which matters where they are many. Summing them first needs
    ranges over which a few knots can follow the curvature of profit."""
    if not nodes.m:
        return np.ones(len(nodes), dtype=bool)
    if arrays.m < MANY_SEGMENTS or not fits_a_table(arrays.n):
        return np.zeros(len(nodes), dtype=bool)
    spans = (arrays.sensitivity * (nodes.prices[1] - nodes.prices[0])).mean(axis=0)
    return (spans <= WIDEST_SPAN) & _fit_unscaled(arrays, nodes.prices)


def examine(work: Work, nodes: Nodes) -> Undecided:
    """Narrow and bound the nodes, closing those that it can."""
    arrays, nodes = work.arrays, nodes.take(work.still_open(nodes))
    singly = _suit_by_price(arrays, nodes)
    work.cost += len(nodes) * arrays.n * arrays.m + SINGLE_COST * singly.sum()
    parts = [(nodes.take(np.zeros(0, dtype=int)), *[nodes.boxes[0, :, :0]] * 2)]
    with np.errstate(all="ignore"):
        if not singly.all():
            parts.append(by_segment.examine(work, nodes.take(~singly)))
        for j in np.flatnonzero(singly):
            node = nodes.take(np.array([j]))
            if (by_product := by_price.examine(work, node)) is not None:
                score = np.append(by_product, np.full(2 * node.m, -1.0))[:, None]
                parts.append((node, score, node.boxes.mean(axis=0)))
        left, scores, aims = zip(*parts, strict=True)
        nodes = Nodes.joined(left)
        score = branching.splittable(nodes, np.hstack(scores))
    stuck = score.max(axis=0, initial=-1) < 0
    for prices in nodes.prices[0].T[stuck]:
        work.offer(prices)
    work.closed = max(work.closed, nodes.bound[stuck].max(initial=-np.inf))
    return Undecided(nodes.take(~stuck), score[:, ~stuck], np.hstack(aims)[:, ~stuck])
