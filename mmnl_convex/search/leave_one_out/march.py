"""Walking inward from each end of each price range for as long as profit provably rises."""

from __future__ import annotations

import numpy as np

from ...budget import Budget
from ...logit import Array
from ..arrays import ProblemArrays
from ..box import PriceBox
from ..tolerances import SHORT_OF_THE_ROOT, UNSCALED_LOSS
from .polygons import Polygons, choose_pivots
from .slopes import Slopes

MAX_STRIDES = 5
MAX_KINKS = 32  # each takes a stride, so a long curve is left to the tables
OVERSHOOT = 1.5  # a stride aims past where the slope should vanish
SAG = 3  # and is so short that it sags by SAG / 8 of the slope
PAST_THE_END = 1e-6  # of a product's 1/b: far enough to leave a box, and to survive rounding


def _destinations(arrays: ProblemArrays, box: PriceBox) -> Array:
    """(end, product): how far a price may be moved from each end, wherever the others lie.

    That is to just past the far end, unless a wall or a constraint comes first.
    """
    past = PAST_THE_END / arrays.form.sensitivity
    up = np.minimum(arrays.domains.beside(box.high + past, 1), arrays.walls[1, :, 0])
    down = np.maximum(arrays.domains.beside(box.low - past, -1), arrays.walls[0, :, 0])
    if len(matrix := arrays.matrix):
        most = np.maximum(matrix * box.low, matrix * box.high)
        size = np.abs(matrix).sum(axis=1, keepdims=True) * box.price_reach + np.abs(arrays.limits)
        edge = (arrays.limits - most.sum(axis=1, keepdims=True) + most - arrays.eps * size) / matrix
        up = np.minimum(up, np.where(matrix > 0, edge, np.inf).min(axis=0))
        down = np.maximum(down, np.where(matrix < 0, edge, -np.inf).max(axis=0))
    if (rows := arrays.form.price_rows).has_counts:
        held = rows.held(may_change := rows.changed(box.low) | rows.changed(box.high))
        held |= rows.jumps[rows.counts & (rows.jumps @ may_change > rows.limits)].any(axis=0)
        up, down = np.where(held, box.low, up), np.where(held, box.high, down)
    if arrays.sales_rows:
        # The one move that is sure to keep a row: lowering a price that everyone minds, for share.
        safe = arrays.form.demand.never_rising & arrays.sales_rows.share_floors.all()
        up, down = box.low, np.where(safe, down, box.high)
    if arrays.form.penalties:  # the slopes know nothing of them
        up, down = box.low, box.high
    return np.stack([up, down])


def _proved_part(first: Array, last: Array, sag: Array) -> Array:
    """How much of a slice has a positive slope, given first + s (last - first) - sag s (1 - s)."""
    drop = first - last + sag
    square = drop**2 - 4 * sag * first
    root = 2 * first / (drop + np.sqrt(np.maximum(square, 0)))
    whole = (last > UNSCALED_LOSS) & ((drop <= 0) | (square < 0) | (root > 1))
    return np.where(whole, 1.0, SHORT_OF_THE_ROOT * np.fmin(np.fmax(root, 0), 1))


def _march(slopes: Slopes, destinations: Array, budget: Budget) -> tuple[Array, Array]:
    """The prices (stride, end, product) that slices start and stop at, and the last ones proved."""
    pieces, n = slopes.box.pieces, destinations.shape[1]
    reached, signs = np.concatenate([slopes.box.low, slopes.box.high]), np.repeat([1.0, -1.0], n)
    stops, goal, slope = [reached.copy()], destinations.ravel(), np.full(2 * n, np.nan)
    rows = np.flatnonzero(signs * (goal - reached) > 0)
    for _ in range(MAX_STRIDES + min(pieces.kinks.shape[1], MAX_KINKS)):
        i, sign, start = rows % n, signs[rows], reached[rows]
        piece = pieces.piece(i, start, sign > 0)
        if (fresh := np.isnan(slope[rows])).any():
            slope[rows[fresh]] = slopes.least(i[fresh], sign[fresh], piece[fresh], start[fresh])
            rising = slope[rows] > UNSCALED_LOSS
            rows, i, piece = rows[rising], i[rising], piece[rising]
            sign, start = sign[rising], start[rising]
        if not len(rows) or budget.stop_reason():
            break
        first, (fall, bend) = slope[rows], slopes.scales(i, piece, start, start)
        stride = np.fmin(OVERSHOOT * first / fall, np.sqrt(SAG * first / bend))
        kinks = sign[:, None] * pieces.kinks[i]
        kink = np.where(kinks > (sign * start)[:, None], kinks, np.inf).min(axis=1, initial=np.inf)
        end = sign * np.fmin(np.minimum(kink, sign * goal[rows]), sign * start + stride)
        last = slopes.least(i, sign, piece, end)
        part = _proved_part(
            first, last, slopes.scales(i, piece, start, end)[1] * (end - start) ** 2 / 2
        )
        # A slight toll can prove a stretch no longer than the rounding of its end.
        reached[rows] = np.where(part == 1, end, np.nextafter(start + part * (end - start), start))
        stops.append(stops[-1].copy())
        stops[-1][rows], slope[rows] = end, np.where(sign * end == kink, np.nan, last)
        rows = rows[(part == 1) & (end != goal[rows])]
    return np.reshape(stops, (-1, 2, n)), reached.reshape(2, n)


def cut_leaving_one_out(
    arrays: ProblemArrays, box: PriceBox, budget: Budget | None = None
) -> dict[str, Array]:
    """The `prices` (end, product) that are left of `box`, with what a checker needs to agree.

    Any price that is cut off earns less than the one at the cut, which is allowed.
    """
    prices, destinations = np.stack([box.low, box.high]), _destinations(arrays, box)
    if (destinations == prices).all():
        return {"prices": prices}
    ticks, tick = choose_pivots(box)
    polygons = Polygons.of(box, ticks.astype(float) * tick, arrays.eps)
    slopes = Slopes(box, polygons, arrays.weights[:, 0], arrays.tolls, arrays.eps)
    stops, prices = _march(slopes, destinations, budget or Budget())
    prices = np.stack(
        [arrays.domains.at_or_below(prices[0]), arrays.domains.at_or_above(prices[1])]
    )
    return {"ticks": ticks, "tick": np.array(tick), "stops": stops, "prices": prices}
