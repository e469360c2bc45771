"""Rows on a table: dualised by the node's own multipliers, and as knots that they rule out."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...form.penalties import Penalties
from ...logit import Array, Index, Mask
from ..arrays import ProblemArrays
from ..dualised import Dualised
from .price_table import Knots

MAX_ANCHORS = 3
GREATEST_MULTIPLIER = 1e4  # in value per like amount of slack; reached where no list is allowed
DEEPEST_CHARGE = 100  # times a typical value: what missing a sales row can cost in any node
THRIFT = 1e-6  # among equally good multipliers take small ones, which the majorants suit better


def dualised_at(arrays: ProblemArrays, multipliers: Array) -> Dualised:
    form = arrays.form
    rows = form.price_rows.widened, arrays.sales_rows
    dualised = Dualised(form.objective, *rows, multipliers, form.penalties)
    dualised.tolls += arrays.tolls
    dualised.gross_tolls += np.abs(arrays.tolls)
    return dualised


def tolls(dualised: Dualised, knots: Knots) -> Array:
    """(product, knot): what the dualised price rows add to each knot."""
    return -dualised.tolls[:, None] * knots.prices - dualised.fees[:, None] * knots.changed


def rule_loads(arrays: ProblemArrays, knots: Knots) -> tuple[Array, Array]:
    """The least (row, product, knot) that a knot adds to each price row, and their limits."""
    (low, high), matrix, limits = knots.spans(), arrays.matrix[..., None], arrays.limits[:, 0]
    size = np.abs(arrays.matrix).sum(axis=1) * knots.box.price_reach + np.abs(limits)
    return np.minimum(matrix * low, matrix * high), limits + arrays.eps * size


def _near(arrays: ProblemArrays, knots: Knots, anchor: Index, tolled: Mask) -> tuple[Array, Array]:
    """Each term at `anchor`, and each swap's change in it (term, product, knot).

    The terms are the objective, each slack, and minus each piece of a penalty.
    """
    rows, pieces, weights = arrays.sales_rows, arrays.form.penalties, arrays.weights[:, 0]
    worth = [arrays.form.objective.worth(knots.prices), *rows.worth(knots.prices)]
    worth += [row.worth(knots.prices) for row in pieces.sales_rows]
    swapped = np.stack([knots.alternatives(each, weights, anchor) for each in worth])
    own, prices = swapped[:, np.arange(arrays.n), anchor], knots.at(anchor)
    changes, steps, sums = swapped - own[..., None], knots.prices - prices[:, None], 1 + len(rows)
    own[0] -= arrays.tolls @ prices
    changes[0] -= arrays.tolls[:, None] * steps
    moves, added = -arrays.matrix[..., None] * steps, pieces.slopes[..., None] * steps
    charged = pieces.slopes @ prices + pieces.constants
    charged[pieces.on_sales] += own[sums:, 0]
    added[pieces.on_sales] += changes[sums:]
    on_prices = arrays.limits[:, 0] - arrays.matrix @ prices
    if knots.changed.any():
        jumps = arrays.form.price_rows.jumps * tolled[:, None]
        changed = knots.changed[np.arange(arrays.n), anchor]
        moves -= jumps[..., None] * (knots.changed * 1.0 - changed[:, None])
        on_prices -= jumps @ changed
    values = np.concatenate([own[:1, 0], on_prices, own[1:sums, 0] - rows.limits, -charged])
    return values, np.vstack([changes[:1], moves, changes[1:sums], -added])


def _in_contention(pieces: Penalties, values: Array, changes: Array) -> tuple[Array, Mask]:
    """The pieces' terms less each penalty's own at the first anchor, and which of them matter.

    Any mix adds as much back. A piece too far below the greatest would only spoil the scaling.
    """
    values = values + pieces.greatest(-values[0])[pieces.groups]
    reach = np.abs(changes[0]).max(axis=2).sum(axis=1)
    of_greatest = pieces.greatest(np.where(values[0] <= 0, reach, 0.0))[pieces.groups]
    return values, values[0] <= reach + of_greatest


def _best_multipliers(arrays: ProblemArrays, models: list[tuple[Array, Array]]) -> Array | None:
    """Minimise the greatest dualised value, as far as swaps from a few anchors show it.

    The variables are the multipliers, that greatest value, and each anchor's best swaps.
    """
    # (anchor, term) and (anchor, term, product, knot); term 0 is the objective.
    values, changes = (np.stack(part) for part in zip(*models, strict=True))
    pieces, first = arrays.form.penalties, 1 + len(arrays.matrix) + len(arrays.sales_rows)
    values[:, 0] -= values[:, 0].max()
    values[:, first:], mixed = _in_contention(pieces, values[:, first:], changes[:, first:])
    kept = np.append(np.ones(first, dtype=bool), mixed)
    values, changes = values[:, kept], changes[:, kept]
    units = np.maximum(np.abs(changes).max(axis=(0, 2, 3)), np.abs(values).max(axis=0))
    of_value = max(units[0], *units[first:], 0.0) or 1.0
    units = np.where(units > 0, units, 1.0)
    units[0] = units[first:] = max(of_value, arrays.eps * arrays.form.money)
    anchors, terms, n, size = changes.shape
    values, changes = values / units, np.moveaxis(changes, 1, 3).reshape(-1, terms) / units
    if not (np.isfinite(values).all() and np.isfinite(changes).all()):
        return None
    swaps = sparse.kron(sparse.eye_array(anchors * n), -np.ones((size, 1)))
    sums = sparse.kron(sparse.eye_array(anchors), np.ones((1, n)))
    rows = [
        [sparse.coo_array(changes[:, 1:]), None, swaps],
        [sparse.coo_array(values[:, 1:]), sparse.coo_array(-np.ones((anchors, 1))), sums],
    ]
    # Values hardly differ within a narrow node, yet one that misses a goal must still be closed.
    most_on_sales = max(GREATEST_MULTIPLIER, DEEPEST_CHARGE * arrays.form.money / units[0])
    most = [GREATEST_MULTIPLIER] * len(arrays.matrix) + [most_on_sales] * len(arrays.sales_rows)
    most += [1.0] * mixed.sum()
    wholes = np.pad(pieces.membership[:, mixed], ((0, 0), (first - 1, 1 + anchors * n)))
    found = linprog(
        np.concatenate([np.full(terms - 1, THRIFT), [1], np.zeros(anchors * n)]),
        A_eq=wholes,
        b_eq=np.ones(len(wholes)),
        A_ub=sparse.block_array(rows),
        b_ub=np.concatenate([-changes[:, 0], -values[:, 0]]),
        bounds=[(0, cap) for cap in most] + [(None, None)] * (1 + anchors * n),
    )
    if found.status != 0:
        return None
    chosen = np.zeros(len(kept))
    chosen[kept] = np.append(1, np.maximum(found.x[: terms - 1], 0)) * units[0] / units
    return np.append(chosen[1:first], pieces.as_mix(chosen[first:]))


def dualise_on_table(
    arrays: ProblemArrays, knots: Knots, anchor: Index, counted: int | None = None
) -> tuple[Dualised, Index]:
    """Good multipliers for the node, and a list that does well at them. Any are valid.

    The row that is `counted` within the bound itself gets none.
    """
    box, matrix = knots.box, arrays.matrix
    may_bind = np.maximum(matrix * box.low, matrix * box.high).sum(axis=1) > arrays.limits[:, 0]
    tolled = arrays.form.price_rows.counts & (np.arange(len(matrix)) != counted)
    may_bind |= tolled & knots.changed.any()
    first = np.zeros(len(matrix) + len(arrays.sales_rows))
    if pieces := arrays.form.penalties:
        prices = knots.at(anchor)
        mix = pieces.mix_at(prices, arrays.form.demand.sales(prices))
        first = np.append(first, mix)
    dualised = dualised_at(arrays, first)
    models: dict[bytes, tuple[Array, Array]] = {}
    while anchor.tobytes() not in models and len(models) < MAX_ANCHORS:
        if may_bind.any() or arrays.sales_rows or pieces:
            models[anchor.tobytes()] = _near(arrays, knots, anchor, tolled)
            if (multipliers := _best_multipliers(arrays, [*models.values()])) is not None:
                dualised = dualised_at(arrays, multipliers)
        if counted is not None:  # an ascent would move more products than it allows
            break
        margins = dualised.earnings.worth(knots.prices)
        anchor = knots.ascend(margins, arrays.weights[:, 0], tolls(dualised, knots), anchor)
        if not models:
            break
    return dualised, anchor
