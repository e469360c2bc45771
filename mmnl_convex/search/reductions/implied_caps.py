"""The price caps that floors on single products' shares imply.

Raising some prices, while none of the rest rises, loses share among the raised ones. So if prices
`caps` leave every product short of its floor, allowed prices pass none of them (Lemma 41). Where
all floors bind, the caps lie just above the best prices, which leaves the search little to do.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...form.form import Form
from ...logit import Array, Index, others
from ..tolerances import UNDERFLOW
from ..tree import GlobalBound
from . import Prover, Task

SHORT = 1e-3  # of each floor: the caps aim to miss it by this, so that they need not be exact
MAX_ROUNDS = 300
NUDGE, LONGEST_MOVE = 1e-3, 2.0  # times 1/b
GREATEST_LOG = 300.0  # of an attraction over its rivals'; more changes nothing, and could overflow


def _share_floors(form: Form) -> Array:
    """By product, the least share that the rows allow it, or 0."""
    floors = np.zeros(form.n_products)
    for row in form.sales_rows.widened.rows:
        own = np.flatnonzero(row.shares)
        if not row.revenue.any() and len(own) == 1 and row.shares[own[0]] > 0:
            floors[own] = np.maximum(floors[own], row.limit / row.shares[own])
    return floors


def _utilities(form: Form, low: Array, high: Array) -> Array:
    """(product, corner, segment), among which lie the extremes for prices in a box."""
    pieces = form.demand.pieces
    return pieces.along(pieces.corners(low, high))[0]


def _most_shares(form: Form, held: Index, caps: Array, own: Array) -> Array:
    """The most that each `held` product sells at `own` or above, with the rest under `caps`."""
    least = _utilities(form, form.floor, caps).min(axis=1)
    shift = np.maximum(least.max(axis=0), 0)
    least = np.exp(least - shift)
    rivals = np.exp(-shift) + np.delete(least, held, axis=0).sum(axis=0) + others(least[held])
    most = _utilities(form, own, form.cap).max(axis=1)[held]
    most = np.exp(np.minimum(most - shift, GREATEST_LOG))
    return (most / (most + rivals)) @ form.demand.weights + UNDERFLOW


def implied_caps(form: Form, prices: Array) -> Array:
    """`form`'s caps, lowered where that is proved. The hunt starts at allowed `prices`."""
    floors, caps, unit = _share_floors(form), form.cap.copy(), 1 / form.sensitivity
    if not len(held := np.flatnonzero(floors > 0)):
        return caps
    floors, caps[held] = floors[held], prices[held]
    with np.errstate(all="ignore"):
        for _ in range(MAX_ROUNDS):
            shares = _most_shares(form, held, caps, caps)
            ends = np.abs([form.floor, caps, form.cap])
            rounding = form.demand.rounding(np.where(ends < np.inf, ends, 0).max(axis=0))
            if ((shares * (1 + rounding) < floors) | (caps[held] == form.cap[held])).all():
                return caps
            # A Newton step on the logarithm of each product's share, in its own price.
            nudged = _most_shares(form, held, caps, np.minimum(caps + NUDGE * unit, form.cap))
            fall = np.fmax(np.log(shares / nudged) / NUDGE, UNDERFLOW)
            moves = np.fmin(np.log(shares / floors / (1 - SHORT)) / fall, LONGEST_MOVE)
            caps[held] = np.minimum(caps[held] + unit[held] * np.fmax(moves, 0), form.cap[held])
    return form.cap


class ImpliedCaps:
    """The same form under those caps, which the certificate then states before any region."""

    def applies(self, task: Task) -> bool:
        return bool(_share_floors(task.form).any())

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        form = task.form.tightened()  # where the checker starts
        caps = implied_caps(form, task.prices)
        lowered = {form.products[i]: float(caps[i]) for i in np.flatnonzero(caps < form.cap)}
        found = rest(replace(task, form=form.within(form.floor, caps)) if lowered else task)
        if not (lowered and found.claims):
            return found
        regions = [{"caps": lowered}, *found.claims["regions"]]
        return replace(found, claims=found.claims | {"regions": regions})
