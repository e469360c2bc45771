"""Climbing on price points: from the nearest allowed prices, by swaps or small integer programs."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ..budget import Budget
from ..errors import NO_PRICES, Infeasible
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import is_allowed
from ..logit import Array
from .ascent import Climber
from .constrained import DENSE_PRODUCTS, best_of
from .integer import milp
from .swaps import best_swaps, changes, sweep

REACHES = np.outer([-1, 1], 3.0 ** np.arange(-3, 2)).ravel()  # of 1/b: a sweep's far candidates
WHOLE_LIST = 40  # a list this short is always tried whole
FINE = 0.02  # of 1/b; points closer than this are best approached as free prices
MAX_PROGRAMS = 5


def _nearest_within_rules(form: Form, target: Array, budget: Budget) -> Array | None:
    """Each price is free, or a whole number of steps, or one choice from its list.

    None if the integer program finds no such prices, which proves nothing.
    """
    points, n, unit = form.domains, len(target), 1 / form.sensitivity.mean()
    blocks, offset, bounds, whole = [], np.zeros(n), [], []
    for i, (step, listed) in enumerate(zip(points.steps, points.lists, strict=True)):
        row = listed if listed is not None else [step.step / step.scale if step else unit]
        offset[i] = points.nearest(target)[i] if step else 0.0
        blocks.append(sparse.csr_array(np.array([row])))
        bounds += [(0, 1) if listed is not None else (-np.inf, np.inf)] * len(row)
        whole += [points.discrete[i]] * len(row)
    moves, distances = sparse.block_diag(blocks) / unit, sparse.eye_array(n)
    choices = sparse.block_diag([np.ones(block.shape) for block in blocks], "csr")[points.listed]
    floor, cap, aim = ((v - offset) / unit for v in (form.floor, form.cap, target))
    limits = (form.price_rows.slacks(offset) + form.price_rows.tolerances / 2) / unit

    def padded(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], n))])

    found = milp(
        np.append(np.zeros(len(whole)), np.ones(n)),
        integrality=np.append(whole, np.zeros(n)),
        bounds=Bounds(*np.transpose([*bounds, *[(0, np.inf)] * n])),
        constraints=[
            LinearConstraint(padded(sparse.csr_array(form.price_rows.matrix) @ moves), ub=limits),
            LinearConstraint(padded(moves), floor, cap),
            LinearConstraint(padded(choices), 1, 1),
            LinearConstraint(sparse.hstack([moves, distances]), lb=aim),
            LinearConstraint(sparse.hstack([moves, -distances]), ub=aim),
        ],
        options={"node_limit": 20_000, "mip_rel_gap": 0.1},
        budget=budget,
    )
    if found.x is None:
        return None
    return points.nearest(offset + unit * (moves @ found.x[: len(whole)]))


class PointClimber:
    """Gives prices on the points, feasible if it can. `free` makes climbers without points."""

    def __init__(self, form: Form, free: Callable[[Form], Climber]) -> None:
        self.form, self.domains, self.free = form, form.domains, free
        tight = form.tightened()
        self.low, self.high = tight.floor, tight.cap
        try:
            self.relaxed = free(tight.filled_in())
        except Infeasible as error:
            raise Infeasible(f"{error}, with each bound moved in to a price point") from None
        self.known: dict[bytes, Evaluation] = {}

    def _snap(self, prices: Array) -> Array:
        return np.clip(self.domains.nearest(prices).T, self.low, self.high).T

    def _neighbours(self, prices: Array, depth: int) -> Array:
        """(product, candidate): `depth` points either way, or short moves of a continuous price."""
        found, short = [prices], ~self.domains.discrete / self.form.sensitivity
        for sign in (-1, 1):
            beside = prices
            for j in range(depth):
                beside = np.clip(
                    self.domains.beside(beside, sign) + sign * short * 0.1 * 4**j,
                    self.low,
                    self.high,
                )
                found.append(beside)
        return np.column_stack(found)

    def _candidates(self, prices: Array) -> Array:
        far = self._snap(prices[:, None] + REACHES / self.form.sensitivity[:, None])
        lists = [
            own if own is not None and len(own) <= WHOLE_LIST else prices[[i]]
            for i, own in enumerate(self.domains.lists)
        ]
        size = max(map(len, lists))
        whole = (
            self._snap(np.array([np.resize(own, size) for own in lists]))
            if size > 1
            else far[:, :0]
        )
        return np.hstack([self._neighbours(prices, 2), far, whole])

    def _best_nearby(self, prices: Array, depth: int, budget: Budget) -> Array | None:
        candidates = self._neighbours(prices, depth)
        whole = np.broadcast_to(self.domains.discrete[:, None], candidates.shape)
        found = best_swaps(self.form, prices, candidates, whole, budget)
        return None if found is None else self._snap(found)

    def _settled(self, prices: Array, budget: Budget) -> Array:
        """The continuous prices at their best, with the others held."""
        held = self.domains.discrete
        if not (self.low == self.high)[~held].all():
            part = self.form.within(
                np.where(held, prices, self.low), np.where(held, prices, self.high)
            )
            with suppress(*NO_PRICES):
                return self.free(part.filled_in())(prices, budget).prices
        return prices

    def _climb(self, prices: Array, budget: Budget) -> Evaluation:
        form = self.form
        if not form.has_rows:
            for _ in range(1 if self.domains.discrete.all() else 2):
                prices = self._settled(sweep(form, prices, self._candidates, budget), budget)
            return Evaluation(form, prices)
        if not form.price_rows.met_by(prices).all():
            within = _nearest_within_rules(form, prices, budget)
            if within is None:
                return Evaluation(form, prices)
            prices = within
        tried = [self._settled(prices, budget)]
        for turn in range(MAX_PROGRAMS):
            # One small program is solved even with no time, as it may be what meets the goals.
            if (turn or form.n_products > DENSE_PRODUCTS) and budget.stop_reason():
                break
            nearby = self._best_nearby(tried[-1], 2 if turn < 2 else 1, budget)
            if nearby is None or any(
                (nearby == seen)[self.domains.discrete].all() for seen in tried
            ):
                break
            tried.append(self._settled(nearby, budget))
        return best_of(form, tried)

    def __call__(self, start: Array, budget: Budget) -> Evaluation:
        starts = [self._snap(start)]
        gaps = np.ptp(self._neighbours(starts[0], 1), axis=1) * self.form.sensitivity / 2
        fine = ((gaps > 0) & (gaps < FINE))[self.domains.discrete].any()
        off_points = (starts[0] != start).any()
        if fine or (off_points and self.form.has_rows):
            starts = [self._snap(self.relaxed(start, budget).prices), *starts * (not off_points)]
        for prices in starts:
            if prices.tobytes() not in self.known:
                self.known[prices.tobytes()] = self._climb(prices, budget)
        return best_of(self.form, [self.known[prices.tobytes()].prices for prices in starts])


def better_neighbour(form: Form, prices: Array) -> bool:
    """Whether moving one price to its next point keeps every constraint and earns more."""
    points = form.domains
    beside = np.column_stack([points.beside(prices, sign) for sign in (-1, 1)])
    inside = (form.floor[:, None] <= beside) & (beside <= form.cap[:, None])
    candidates = np.where(
        inside & np.isfinite(beside) & points.discrete[:, None], beside, prices[:, None]
    )
    gains = changes(form, prices, candidates)[0]
    paying = np.argwhere(gains > 1e-12 * abs(form.value(prices)))
    return any(
        is_allowed(form, np.where(np.arange(len(prices)) == i, candidates[i, j], prices))
        for i, j in paying
    )
