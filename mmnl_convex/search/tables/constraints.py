"""Rules and goals on a table: priced by the node's own multipliers, and as options ruled out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...logit import Array, Index
from ..arrays import ProblemArrays
from .options import Options

MAX_ANCHORS = 3
GREATEST_MULTIPLIER = 1e4  # in profit per like amount of slack; reached where no list is feasible
LEAST_REVENUE_WEIGHT = 1e-7  # in size, since the costs of priced goals are divided by it
THRIFT = 1e-6  # among equally good multipliers take small ones, which the majorants suit better


@dataclass(frozen=True, eq=False)
class Priced:
    """Profit plus the multipliers times the constraints' slacks, which is no less where feasible.

    It is `constant`, plus the options' `bonus`, plus the profit of an ordinary market with these
    `costs` and `weights`, which a cap on revenue can make negative. Rounding errors in the first
    two scale with `size`.
    """

    multipliers: Array  # of the rules, then of `ProblemArrays.goals`
    costs: Array
    weights: Array
    bonus: Array
    constant: float
    size: float

    @property
    def sign(self) -> float:
        return float(np.sign(self.weights[0]))

    @classmethod
    def of(cls, arrays: ProblemArrays, options: Options, multipliers: Array) -> Priced:
        rules, goals = np.split(multipliers, [len(arrays.matrix)])
        total, limits = goals @ arrays.goals, arrays.limits[:, 0]
        scale, reach = 1 + total[0], options.box.reach
        size = rules @ (np.abs(limits) + reach * np.abs(arrays.matrix).sum(axis=1))
        sizes = goals @ np.abs(arrays.goals)
        return cls(
            multipliers,
            (arrays.costs[:, 0] - total[1:-1]) / scale,
            scale * arrays.weights[:, 0],
            -(rules @ arrays.matrix)[:, None] * options.prices,
            rules @ limits - total[-1],
            size + (1 + sizes[0]) * reach + sizes[1:-1].max() + sizes[-1],
        )


def goal_margins(arrays: ProblemArrays, options: Options) -> Array:
    """(goal, product, option): what one sale adds to each goal."""
    return arrays.goals[:, :1, None] * options.prices + arrays.goals[:, 1:-1, None]


def rule_loads(arrays: ProblemArrays, options: Options) -> tuple[Array, Array]:
    """The least (rule, product, option) that an option adds to each rule, and the rules' limits."""
    (low, high), matrix = options.spans(), arrays.matrix[..., None]
    size = np.abs(arrays.matrix).sum(axis=1) * options.box.reach + np.abs(arrays.limits[:, 0])
    return np.minimum(matrix * low, matrix * high), arrays.limits[:, 0] + arrays.eps * size


def _near(arrays: ProblemArrays, options: Options, anchor: Index) -> tuple[Array, Array]:
    """Profit and each slack at `anchor`, and their changes (..., product, option) by a swap."""
    each, weights = np.arange(arrays.n), arrays.weights[:, 0]
    margins = [options.prices - arrays.costs, *goal_margins(arrays, options)]
    swapped = np.stack([options.alternatives(x, weights, anchor) for x in margins])
    own, prices = swapped[:, each, anchor], options.at(anchor)
    changes = swapped - own[..., None]
    moves = -arrays.matrix[..., None] * (options.prices - prices[:, None])
    slacks = arrays.limits[:, 0] - arrays.matrix @ prices, own[1:, 0] - arrays.goals[:, -1]
    return np.concatenate([own[:1, 0], *slacks]), np.vstack([changes[:1], moves, changes[1:]])


def _best_multipliers(arrays: ProblemArrays, models: list[tuple[Array, Array]]) -> Array | None:
    """Minimise the greatest priced profit, as far as swaps from a few anchors show it.

    The variables are the multipliers, that greatest value, and each anchor's best swaps.
    """
    values, changes = (np.stack(part) for part in zip(*models, strict=True))
    values[:, 0] -= values[:, 0].max()
    units = np.maximum(np.abs(changes).max(axis=(0, 2, 3)), np.abs(values).max(axis=0))
    units = np.where(units > 0, units, 1.0)
    units[0] = max(units[0], arrays.eps * arrays.problem.money)
    (anchors, terms, n, size), scale = changes.shape, units[0] / units[1:]
    values, changes = values / units, np.moveaxis(changes, 1, 3).reshape(-1, terms) / units
    if not (np.isfinite(values).all() and np.isfinite(changes).all()):
        return None
    revenue = np.append(np.zeros(len(arrays.matrix)), arrays.goals[:, 0]) * scale
    swaps = sparse.kron(sparse.eye_array(anchors * n), -np.ones((size, 1)))
    sums = sparse.kron(sparse.eye_array(anchors), np.ones((1, n)))
    rows = [
        [sparse.coo_array(changes[:, 1:]), None, swaps],
        [sparse.coo_array(values[:, 1:]), sparse.coo_array(-np.ones((anchors, 1))), sums],
    ]
    found = linprog(
        np.concatenate([np.full(terms - 1, THRIFT), [1], np.zeros(anchors * n)]),
        A_ub=sparse.block_array(rows),
        b_ub=np.concatenate([-changes[:, 0], -values[:, 0]]),
        bounds=[(0, GREATEST_MULTIPLIER)] * (terms - 1) + [(None, None)] * (1 + anchors * n),
    )
    if found.status != 0:
        return None
    multipliers = np.maximum(found.x[: terms - 1], 0)
    vanishing = abs(1 + revenue @ multipliers) < LEAST_REVENUE_WEIGHT
    return multipliers * scale * (1 - 2 * LEAST_REVENUE_WEIGHT * vanishing)


def price_constraints(
    arrays: ProblemArrays, options: Options, anchor: Index
) -> tuple[Priced, Index]:
    """Good multipliers for the node, and a list that does well at them. Any are valid."""
    box, matrix = options.box, arrays.matrix
    may_bind = np.maximum(matrix * box.low, matrix * box.high).sum(axis=1) > arrays.limits[:, 0]
    priced = Priced.of(arrays, options, np.zeros(len(matrix) + len(arrays.goals)))
    models: dict[bytes, tuple[Array, Array]] = {}
    while anchor.tobytes() not in models and len(models) < MAX_ANCHORS:
        if may_bind.any() or len(arrays.goals):
            models[anchor.tobytes()] = _near(arrays, options, anchor)
            if (multipliers := _best_multipliers(arrays, [*models.values()])) is not None:
                priced = Priced.of(arrays, options, multipliers)
        margins = options.prices - priced.costs[:, None]
        anchor = options.ascend(margins, priced.weights, priced.bonus, anchor)
        if not models:
            break
    return priced, anchor
