"""Climbing to a local optimum under price rows and sales rows, or with penalties."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ..budget import Budget
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.penalties import Penalties
from ..form.standing import is_allowed
from ..logit import Array, Index, Mask
from .anchor import Anchor, find_anchor
from .ascent import variable_scales
from .repair import repair

DENSE_PRODUCTS = 150  # SLSQP keeps products x products matrices
NARROW_BAND = 1e-6  # opposed rows this close together are one equation
ACROSS_KINKS = 1e-6  # the change in loss at which SLSQP stops on price curves


class _Settled(Exception):
    """Ends SLSQP from its callback, which StopIteration does only from SciPy 1.17."""


class _Scaled:
    """The form in steps z from `origin`, with loss and slacks of order 1.

    A sales row on shares alone is written as "what counts for it >= what counts against it", with
    those who buy nothing on one side, and enters by logarithms. That keeps a slope as sales vanish
    or fill the market. For a floor on total share it is the log odds.

    Convex rows that bend come last, each in units of its slope at the origin.
    """

    def __init__(self, form: Form, origin: Array, scale: Array, worth: float) -> None:
        self.form, self.origin, self.scale, self.worth = form, origin, scale, worth
        self.bounds = Bounds((form.floor - origin) / scale, (form.cap - origin) / scale)
        rows = form.price_rows.matrix * scale
        norms = np.linalg.norm(rows, axis=1)
        self.rows, self.limits = rows / norms[:, None], form.price_rows.slacks(origin) / norms

        # Each sales row becomes two sums: (side and row, product), and the weight on not buying.
        sales = form.sales_rows
        self._by_logs = np.abs(sales.revenue).max(axis=1) == 0
        net = sales.shares - sales.limits[:, None]
        against = np.maximum(-net, 0) * self._by_logs[:, None]
        unsold_against = np.maximum(sales.limits, 0) * self._by_logs
        self._revenue = np.vstack([sales.revenue, 0 * sales.revenue])
        self._shares = np.vstack([net + against, against])
        self._unsold = np.concatenate([unsold_against - sales.limits, unsold_against])
        self._rivals = np.maximum(np.append(sales.rivals, -sales.rivals), 0)
        revenue = worth / form.price_weight.max()  # a typical amount of it
        self._sizes = np.abs(sales.revenue).max(axis=1) * revenue + np.abs(sales.limits) + 1e-300

        self.curves = [row for row in form.convex_rows if row.bends]
        self._steepness = [
            np.linalg.norm(row.plane(origin).slopes * scale) or 1.0 for row in self.curves
        ]

        self._at = lru_cache(1)(lambda raw: Evaluation(form, origin + scale * np.frombuffer(raw)))
        self._slacks_at = lru_cache(1)(self._slacks)

    def loss(self, z: Array) -> tuple[float, Array]:
        at = self._at(z.tobytes())
        return -at.value / self.worth, -at.gradient() * self.scale / self.worth

    def _slacks(self, raw: bytes) -> tuple[Array, Array]:
        slacks, jacobian = self._in_rows(raw)
        for row, size in zip(self.curves, self._steepness, strict=True):
            plane = row.plane(prices := self.origin + self.scale * np.frombuffer(raw))
            slacks = np.append(slacks, -plane.excess(prices) / size)
            jacobian = np.vstack([jacobian, -plane.slopes * self.scale / size])
        return slacks, jacobian

    def _in_rows(self, raw: bytes) -> tuple[Array, Array]:
        slacks, jacobian = self.limits - self.rows @ np.frombuffer(raw), -self.rows
        if not (count := len(self._by_logs)):
            return slacks, jacobian
        at = self._at(raw)
        sums = (self._revenue * at.prices + self._shares) @ at.sales
        sums += self._unsold * (at.no_purchase @ at.weights) + 1e-300
        if self.form.rivals:
            sums += self._rivals * (at.rival_shares @ at.weights)
        slopes = (
            at.sum_gradients(self._revenue, self._shares, self._unsold, self._rivals) * self.scale
        )
        more, less = sums[:count], sums[count:]
        values = np.where(self._by_logs, np.log(more) - np.log(less), more / self._sizes)
        slopes = slopes[:count] / np.where(self._by_logs, more, self._sizes)[:, None] - (
            slopes[count:] / less[:, None]
        )
        return np.append(slacks, values), np.vstack([jacobian, slopes])

    def slacks(self, z: Array) -> tuple[Array, Array]:
        """What must be >= 0, and its Jacobian: the price rows, sales rows and curves."""
        return self._slacks_at(z.tobytes())


class _Penalised(_Scaled):
    """With one more variable for each penalty, which comes off the objective in its place.

    Each is held above its pieces, and above its curve if it has one. That leaves no kink.
    """

    def __init__(self, form: Form, origin: Array, scale: Array, worth: float) -> None:
        whole = form.penalties
        super().__init__(form.changed(penalties=Penalties.none(len(origin))), origin, scale, worth)
        # Tangents add nothing to a curve that bends, and only slow the solver.
        bending = np.isin(whole.groups, [curve.origin for curve in whole.curves if curve.bends])
        self.pieces = whole.only(~bending | ~whole.slopes.any(axis=1))
        self.start = whole.each(origin, form.demand.sales(origin))
        self.groups = np.append(self.pieces.groups, [c.origin for c in whole.curves]).astype(int)
        free = np.full(len(self.start), np.inf)
        self.bounds = Bounds(np.append(self.bounds.lb, -free), np.append(self.bounds.ub, free))

    def loss(self, z: Array) -> tuple[float, Array]:
        steps, amounts = np.split(z, [len(self.origin)])
        value, gradient = super().loss(steps)
        return value + amounts.sum(), np.append(gradient, np.ones_like(amounts))

    def _slacks(self, raw: bytes) -> tuple[Array, Array]:
        steps, amounts = np.split(np.frombuffer(raw), [len(self.origin)])
        (slacks, jacobian), at = super()._slacks(steps.tobytes()), self._at(steps.tobytes())
        planes = [curve.plane(at.prices) for curve in self.pieces.curves]
        values = [*self.pieces.pieces(at.prices, at.sales), *(p.excess(at.prices) for p in planes)]
        slopes = np.vstack([at.piece_gradients(self.pieces), *(p.slopes for p in planes)])
        above = amounts[self.groups] + (self.start[self.groups] - values) / self.worth
        blocks = [
            [jacobian, np.zeros((len(slacks), len(amounts)))],
            [-slopes * self.scale / self.worth, np.eye(len(amounts))[self.groups]],
        ]
        return np.append(slacks, above), np.block(blocks)


def _kinds(scaled: _Scaled, tight: Mask) -> tuple[Index, Index]:
    """The slacks to keep >= 0, and those to hold at 0.

    Opposed inequalities make SLSQP's subproblem singular; independent equations do not.
    """
    sales, equal = scaled.form.sales_rows, np.flatnonzero(tight)
    loose = np.ones(len(scaled.slacks(np.zeros_like(scaled.bounds.lb))[0]), dtype=bool)
    loose[equal] = False
    if len(equal):
        movable = scaled.rows[equal] * (scaled.form.floor < scaled.form.cap)
        triangle, order = qr(movable.T, mode="r", pivoting=True)
        equal = equal[order[: (np.abs(np.diag(triangle)) > 1e-10).sum()]]
    for pair in np.array(sales.opposed(NARROW_BAND) if len(sales) > 1 else [], dtype=int):
        loose[len(tight) + pair] = False
        equal = np.append(equal, len(tight) + pair[0])
    return np.flatnonzero(loose), equal


def _slsqp(scaled: _Scaled, tight: Mask, budget: Budget) -> Array:
    def constraint(kind: str, rows: Index) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda z: scaled.slacks(z)[0][rows],
            "jac": lambda z: scaled.slacks(z)[1][rows],
        }

    previous = np.full_like(scaled.bounds.lb, np.inf)

    def poll(z: Array) -> None:
        # On a curved constraint SLSQP can creep for hundreds of steps no longer than rounding.
        creeping, previous[:] = np.abs(z - previous).max() < 1e-8, z
        if creeping or budget.stop_reason():
            raise _Settled

    kinds = zip(("ineq", "eq"), _kinds(scaled, tight), strict=True)
    constraints = [constraint(kind, rows) for kind, rows in kinds if len(rows)]
    # Across kinks it would zigzag to no end, and a climb within one cell follows.
    tolerance = ACROSS_KINKS if scaled.form.demand.pieces.kinks.size else 1e-12
    with warnings.catch_warnings(), suppress(_Settled):
        # SLSQP may overstep a bound by an ulp; SciPy clips it, and so does `repair`.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        return minimize(
            scaled.loss,
            np.zeros_like(scaled.bounds.lb),
            jac=True,
            method="SLSQP",
            bounds=scaled.bounds,
            constraints=constraints,
            callback=poll,
            options={"ftol": tolerance, "maxiter": 300},
        ).x
    return previous


def _augmented_lagrangian(scaled: _Scaled, budget: Budget) -> Array:
    z = np.zeros_like(scaled.bounds.lb)
    multipliers, penalty, miss = np.zeros_like(scaled.slacks(z)[0]), 10.0, np.inf

    def loss(z: Array) -> tuple[float, Array]:
        (value, gradient), (slack, jacobian) = scaled.loss(z), scaled.slacks(z)
        force = np.maximum(multipliers - penalty * slack, 0)
        return value + force @ force / (2 * penalty), gradient - force @ jacobian

    def poll(intermediate_result: object) -> None:
        if budget.stop_reason():
            raise StopIteration

    settings = {"method": "L-BFGS-B", "bounds": scaled.bounds, "callback": poll}
    options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 100}
    while miss > 1e-10 and penalty < 1e10 and not budget.stop_reason():
        z = minimize(loss, z, jac=True, options=options, **settings).x
        moved = np.maximum(multipliers - penalty * scaled.slacks(z)[0], 0)
        previous, miss = miss, np.abs(moved - multipliers).max() / penalty
        multipliers, penalty = moved, penalty * (10 if miss > previous / 10 else 1)
    return z


def _ascend(origin: Evaluation, tight: Mask, polish: bool, budget: Budget) -> Array:
    """Where the solver ends, which may be off the rows or not finite."""
    form = origin.form
    turnover = origin.sales @ (form.price_weight / form.sensitivity)
    worth = max(float(turnover), form.money / 10)
    dense = form.n_products <= DENSE_PRODUCTS
    scale = variable_scales(origin, worth) if polish or not dense else 1 / form.sensitivity
    scaled = (_Penalised if form.penalties else _Scaled)(form, origin.prices, scale, worth)
    with np.errstate(all="ignore"):  # a wild trial step is simply rejected
        z = _slsqp(scaled, tight, budget) if dense else _augmented_lagrangian(scaled, budget)
        return origin.prices + scale * z[: form.n_products]


def along_curves(form: Form, start: Array, budget: Budget) -> Array:
    """About a local optimum under the rows and those convex rows that bend."""
    tight = find_anchor(form).tight
    for polish in (False, True):
        if np.isfinite(start).all() and (form.floor < form.cap).any():
            start = form.clip(_ascend(Evaluation(form, start), tight, polish, budget))
    return start


def climb_within(
    anchor: Anchor, start: Array, budget: Budget, polish: bool = False, cell: Form | None = None
) -> Evaluation:
    """A local optimum near `start`, which itself need not be allowed.

    `polish` scales by curvature, which is more exact near an optimum and wilder far from one.
    `cell` is a part of the anchor's form to keep to.
    """
    form = cell or anchor.form
    origin = Evaluation(form, form.clip(start))
    if (form.floor == form.cap).all():
        return Evaluation(anchor.form, repair(anchor, origin.prices, budget))
    if budget.is_overdue():  # not even a repair, which under many rows takes seconds
        return Evaluation(anchor.form, anchor.meet_rules(origin.prices))
    end = _ascend(origin, anchor.tight, polish, budget)
    ends = [repair(anchor, end, budget)] if np.isfinite(end).all() else []
    # The start may still be better. Repairing one that is far off is seldom worth the steps.
    if is_allowed(anchor.form, origin.prices) or not (ends and is_allowed(anchor.form, ends[0])):
        ends.append(repair(anchor, origin.prices, budget))
    return best_of(anchor.form, ends)


def best_of(form: Form, tried: Iterable[Array]) -> Evaluation:
    """The prices of greatest value, among the allowed ones if there are any."""
    each = (Evaluation(form, prices) for prices in tried)
    return max(each, key=lambda at: (is_allowed(form, at.prices), at.value))
