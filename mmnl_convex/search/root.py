"""The root node: a finite box that holds a maximiser of the objective."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..budget import Budget
from ..errors import SolverError
from ..form.demand import LinearDemand
from ..form.form import Form
from ..form.penalties import Penalties
from ..form.rivals_apart import with_last, with_rivals_apart
from ..form.rows import SalesRow, SalesRows
from ..form.segments import peak_prices
from ..logit import EPS, Array, Mask, log_denominator, others
from ..threads import cached_property
from .affordable import affordable
from .arrays import ProblemArrays
from .box import PriceBox
from .floors import Cut, finite_floors, implied_floors, least_penalty
from .intervals.contraction import extreme_terms
from .nodes import Nodes
from .tolerances import A_LITTLE_MORE, FEW_ROUNDINGS, MANY_ROUNDINGS, NEGLIGIBLE_SALES, UNDERFLOW

FEW_RAISES, MAX_RAISES = 1000, 100_000  # passes over the rules; a cycle of ratios settles slowly


@dataclass(frozen=True, eq=False)
class Root:
    """The box for `form`, whose price bounds lie on its points, and what confirms the box.

    `ceilings` bound each r_k. Under constraints, a price below the box holds every r_k under
    `pivots`, and `combination` weighs the rules into one that caps the prices caught in a cycle.
    Lowering a price to `high` never loses profit, and moves the shares by at most a known spill.

    For an objective that is not like profit, `floors` lead to the low end instead, and lowering a
    price may lose a little.

    Attributes:
        caps: the price caps with any that `combination` implies; by default the form's.
    """

    form: Form
    low: Array
    high: Array
    ceilings: Array
    pivots: Array | None = None
    combination: Array | None = None
    caps: Array | None = None
    floors: list[Cut] | None = None

    def claims(self) -> dict[str, Any]:
        keys = "low", "high", "ceilings", "levels", "combination"
        values = self.low, self.high, self.ceilings, self.pivots, self.combination
        found = {key: v.tolist() for key, v in zip(keys, values, strict=True) if v is not None}
        return found if self.floors is None else found | {"floors": self.floors}

    def _walls(self) -> Array:
        walls = np.stack([self.low, self.high])
        self.form.domains.snap_inward(walls)
        return walls

    def _lowered(self) -> Mask:
        return self.high < (self.form.cap if self.caps is None else self.caps)

    def lost(self, row: SalesRow, as_goal: bool = True) -> float:
        """The most that lowering prices to the box takes from a row's sum."""
        demand = self.form.demand
        if not (lowered := self._lowered()).any():
            return 0.0
        assert isinstance(demand, LinearDemand)  # on curves the box is the bounds
        sales = np.exp(demand.utilities(self.high)[lowered]).sum(axis=0) @ demand.weights
        spill = A_LITTLE_MORE * sales + UNDERFLOW
        if row.share_weight and as_goal:
            # Total share only rises, and by the spill at most.
            return spill * max(-row.share_weight, 0)
        reach = np.abs(self._walls()).max() + (1 / demand.b[lowered]).max()
        return 3 * spill * (np.abs(row.revenue).max() * reach + np.abs(row.shares).max())

    @cached_property
    def objective_spill(self) -> float:
        """What must be added to a bound on the box, to make it one on all prices."""
        if self.floors is None:
            return 0.0
        pieces = self.form.penalties
        added = 2 * _piece_tolerances(self.form, self.low, self.high)
        added *= (pieces.slopes[:, self._lowered()] < 0).any(axis=1)
        added[pieces.on_sales] = [self.lost(row, as_goal=False) for row in pieces.sales_rows]
        return float(self.lost(self.form.objective, as_goal=False) + pieces.greatest(added).sum())

    def arrays(self) -> ProblemArrays:
        """With the sales rows widened by what lowering prices to the box can do to them."""
        form, rows, (low, high) = self.form, self.form.sales_rows.widened, self._walls()
        if not rows.share_floors.all():
            eased = [replace(row, limit=row.limit - self.lost(row)) for row in rows.rows]
            rows = SalesRows.of(eased, form.n_products)
        return ProblemArrays(form, low, high, rows)

    def node(self, arrays: ProblemArrays, segments: bool = True) -> Nodes:
        """The root node, with or without its segments' boxes."""
        node = Nodes.blank(arrays.n, arrays.m if segments else 0)
        node.prices[:], node.bound[:] = arrays.walls, weighted_ceiling(self.form, self.ceilings)
        if arrays.tolls.any():
            paid = arrays.tolls * arrays.walls[..., 0]
            rounding = arrays.eps * (np.abs(paid).sum() + np.abs(node.bound))
            node.bound[:] += rounding - paid.min(axis=0).sum()
        if self.form.penalties:
            node.bound[:] = _less_penalties(self.form, node.bound[0], *arrays.walls[..., 0])
        if segments:
            node.log_d[1] = np.inf
            node.profits[0] = min(0.0, arrays.margins(arrays.walls[0]).min()) * (1 + arrays.eps)
            node.profits[1, :, 0] = self.ceilings
            node.pivots[:] = node.profits
        return node


def weighted_ceiling(form: Form, ceilings: Array) -> float:
    """sum_k w_k ceiling_k, rounded up."""
    weights = form.demand.weights
    rounding = 4 * EPS * (len(weights) + 4) * weights @ np.abs(ceilings) + UNDERFLOW
    return float(weights @ ceilings + rounding) if ceilings.any() else 0.0


def _less_penalties(form: Form, bound: float, low: Array, high: Array) -> float:
    """A `bound` on what sales add within a box, as one on the objective."""
    least = least_penalty(form, low, high)
    return bound - least + FEW_ROUNDINGS * (abs(bound) + abs(least))


def _peaks(arrays: ProblemArrays, pivot: Array) -> tuple[Array, Array]:
    """max (x_i - pivot_k) e_ik within the price bounds, in units of exp(scale), and the scale.

    They are (segment, product) and by segment.
    """
    bounds = np.stack([arrays.form.floor, arrays.form.cap])[:, :, None]
    best = peak_prices(arrays.b, arrays.costs + pivot[:, None, None] / arrays.alpha, *bounds)
    scale = log_denominator(arrays.a - arrays.b * best, axis=1)
    terms = extreme_terms(arrays, bounds, pivot[:, None], scale, 1.0)[0]
    return (terms + UNDERFLOW * (1 + np.abs(arrays.margins(best))))[..., 0], scale[:, 0]


def _ceilings_in_box(form: Form, low: Array, high: Array) -> Array:
    """Bounds on each r_k in a finite box, for any demand and any objective."""
    eps = form.rounding(low, high)
    with np.errstate(all="ignore"):
        box = PriceBox(form.demand.pieces, form.objective, low, high)
        highest = max(box.margins.max(), 0) + eps * box.reach
        return np.fmin(box.profit_range(eps)[1], highest)


def segment_ceilings(form: Form) -> Array:
    """Numbers just above each rho_k, tested to be upper bounds: sum_i max (x_i - t) e_ik <= t.

    The objective must be like profit.
    """
    if not isinstance(form.demand, LinearDemand):
        return _ceilings_in_box(form, form.floor, form.cap)
    arrays, rho = ProblemArrays(form, *form.interval), form.segment_optima
    pad = 4 * arrays.eps * np.abs(rho) + UNDERFLOW
    # A margin is rounded as its cost is, even where it comes to 0, as when a cap is the cost.
    blur = 4 * EPS * np.abs(form.objective.shares).max()
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(600):
            pivot = rho + pad
            terms, scale = _peaks(arrays, pivot - blur)
            proved = terms.sum(axis=1) <= (pivot - arrays.eps * np.abs(pivot)) * np.exp(-scale)
            if proved.all():
                return pivot
            pad = np.where(proved, pad, np.fmax(8 * pad, -2 * blur * np.expm1(-scale)))
    raise SolverError("the segments' profits overflow; rescale the utilities or the prices")


def segment_bound(form: Form, prices: Array | None) -> float:
    """The bound from pricing each segment on its own. `prices` are any allowed ones."""
    if form.sales_rows.weigh_rivals:
        return segment_bound(with_rivals_apart(form), None if prices is None else with_last(prices))
    plain = form.without_constant()
    if form.is_like_profit:
        return with_constant(form, weighted_ceiling(plain, segment_ceilings(plain)))
    assert prices is not None
    try:
        root = find_root(plain, to_beat := plain.value(prices))
    except SolverError:
        if not form.penalties:
            raise
        return np.inf  # the search may yet find the caps that it needs among the goals
    in_box = _less_penalties(plain, weighted_ceiling(plain, root.ceilings), root.low, root.high)
    bound = max(in_box + root.objective_spill, to_beat)
    return with_constant(form, bound + FEW_ROUNDINGS * abs(bound))


def with_constant(form: Form, bound: float) -> float:
    """A `bound` on the objective less its constant, as one on the whole."""
    constant = -form.objective.limit
    return math.nextafter(bound + constant, math.inf) if constant else bound


def _floors(form: Form, demand: LinearDemand, pivots: Array) -> Array:
    """Prices below which one product's losses alone hold every r_k under `pivots`."""
    with np.errstate(over="ignore", invalid="ignore"):
        terms, scale = _peaks(ProblemArrays(form, *form.interval), pivots)
    gains = np.maximum(terms, 0).sum(axis=1) + np.abs(pivots) * np.exp(-scale) + UNDERFLOW
    b, alpha = np.where(demand.b > 0, demand.b, 1.0), form.objective.revenue[:, None]
    at_pivot = form.objective.break_even[:, None] + pivots / alpha
    # At a depth y below that, y e^(b y) >= e^(b y) / b once y >= 1 / b. The 0.1 is for rounding.
    needed = np.log(gains) + np.log(b / alpha) + scale - (demand.a - b * at_pivot) + 0.1
    lowest = (at_pivot - np.maximum(needed, 1) / b).min(axis=1)
    return np.maximum(np.where(demand.falling, lowest, -np.inf), form.floor)


def _cycle_caps(form: Form, low: Array) -> tuple[Array, Array | None]:
    """Caps implied by cycles of rules, such as P1 <= 0.9 P2 with P2 - P1 <= 10."""
    caps, matrix = form.cap, form.price_rows.matrix
    pairs = (matrix < 0).any(axis=1)
    if not pairs.any() or not matrix[pairs].sum(axis=1).any():
        return caps, None
    rows, n, each = matrix[pairs], len(low), sparse.eye_array(len(low))
    # The prices that can rise without end: maximise sum min(d, 1) over directions d.
    rising = linprog(
        np.repeat([0.0, -1.0], n),
        A_ub=sparse.block_array([[sparse.csr_array(rows), None], [-each, each]]),
        b_ub=np.zeros(len(rows) + n),
        bounds=[(0, None)] * n + [(0, 1)] * n,
    )
    if rising.status != 0 or not (stuck := rising.x[n:] < 0.5).any():
        return caps, None
    own = np.flatnonzero(pairs & ~matrix[:, ~stuck].any(axis=1))
    if not len(own):
        return caps, None
    found = linprog(np.ones(len(own)), A_ub=-matrix[own].T, b_ub=-stuck.astype(float))
    if found.status != 0:
        return caps, None
    weights = np.zeros(len(matrix))
    weights[own] = np.maximum(found.x, 0)
    row, limits = weights @ matrix, form.price_rows.widened.limits
    size = weights @ (np.abs(matrix) @ np.abs(low) + np.abs(limits))
    spare = (
        weights @ limits
        - row @ low
        + MANY_ROUNDINGS * size * (1 + (weights @ np.abs(matrix)).max())
    )
    return np.where(stuck, np.minimum(caps, low + spare / np.where(stuck, row, 1)), caps), weights


def _piece_tolerances(form: Form, low: Array, high: Array) -> Array:
    """By how much each piece of a penalty may pass that penalty's least, at a lowered price."""
    pieces = form.penalties
    reach = np.abs([low, high]).max()
    sizes = np.abs(pieces.slopes).sum(axis=1) * reach + np.abs(pieces.constants)
    return 10 * FEW_ROUNDINGS * form.n_products * sizes


def raise_to_rules(form: Form, low: Array, high: Array, caps: Array, budget: Budget) -> Array:
    """Raise `high`, on the points, until lowering feasible prices to it breaks no rule.

    A rule is at risk only from the prices that it holds up. With one of those at its top, it must
    hold though the prices that it holds down are at theirs, and the rest as low as they go.

    Lowering adds nothing to a penalty if each piece keeps the rule of being at most its least.
    """
    risks, rules, pieces = [], form.price_rows, form.penalties
    rooms = pieces.least(low, form.cap)[pieces.groups] - pieces.constants
    for row, limit, tolerance in (
        *zip(rules.matrix, rules.limits, rules.tolerances, strict=True),
        *zip(pieces.slopes, rooms, _piece_tolerances(form, low, high), strict=True),
    ):
        down, up = np.flatnonzero(row > 0), np.flatnonzero(row < 0)
        if len(up):
            rest, sizes = others(row[up] * low[up]), others(np.abs(row[up] * low[up]))
            risks.append((row, up, down, limit - rest, abs(limit) + sizes, tolerance))
    high = np.minimum(np.fmax(high, rules.rests), caps)  # a price that rests is never lowered
    for turn in range(MAX_RAISES):
        high = np.minimum(form.domains.at_or_above(high), caps)
        settled = True
        for row, up, down, limits, sizes, tolerance in risks:
            load, gross = row[down] @ high[down], row[down] @ abs(high[down])
            rounding = 4 * EPS * len(high) ** (len(down) > 1) * (gross + sizes)
            is_broken = load + row[up] * high[up] - limits + rounding > tolerance
            if (raised := is_broken & (high[up] < caps[up])).any():
                # Exactly enough keeps an equality from ratcheting up by rounding.
                enough = (limits - load - np.maximum(0.0, 2 * rounding - tolerance)) / row[up]
                high[up[raised]], settled = np.minimum(caps[up], enough)[raised], False
        risks.reverse()  # a chain of rules then settles whichever way it was written
        if not np.isfinite(high).all() or (turn > FEW_RAISES and budget.is_overdue()):
            break
        if settled:
            return high
    cause = "for this objective" if pieces else "under these rules"
    raise SolverError(f"no finite price range could be proved {cause}; add a price_max")


def _unsold(rows: SalesRows, demand: LinearDemand, top: Array) -> Array:
    """Prices at which sales are negligible beside the shares that the sales rows speak of."""
    limits = np.abs(rows.limits)
    worth = np.abs(rows.revenue).max(axis=1) * np.abs(top).max() + np.abs(rows.shares).max(axis=1)
    spoken = (limits > 0) & (worth > 0)
    share = NEGLIGIBLE_SALES * np.min(limits[spoken] / worth[spoken], initial=1.0)
    utility = demand.a + np.log(len(top)) - np.log(share + UNDERFLOW)
    return (utility / np.where(demand.b > 0, demand.b, 1.0)).max(axis=1)


def _held_up(pieces: Penalties, is_capped: Mask) -> Mask:
    """The products that a penalty may charge for lowering, and that had best stay at their caps.

    Those are the ones that were capped before any faces, which may lie very far out, and the ones
    in a piece with several prices. Such a piece would raise their tops to the faces anyway.
    """
    is_joint = np.count_nonzero(pieces.slopes, axis=1) > 1
    return np.asarray(((pieces.slopes < 0) & (is_joint[:, None] | is_capped)).any(axis=0))


def _any_root(form: Form, to_beat: float, budget: Budget) -> Root:
    """For any objective: floors that something implies, and tops where next to nothing sells."""
    floors: list[Cut] = []
    low, is_capped = form.floor, form.cap < np.inf
    if form.penalties:
        low, floors = implied_floors(form, to_beat, np.isinf(low))
        form, faces = affordable(form.within(low, form.cap), to_beat)
        floors += faces
    # A light penalty puts its faces far out, but with them the sales may give nearer floors.
    (low, more), high, demand = finite_floors(form, to_beat, np.isinf(low)), form.cap, form.demand
    caps, combination = _cycle_caps(form, low)
    if isinstance(demand, LinearDemand):
        maximised = form.objective, *form.penalties.sales_rows
        sums = [*form.sales_rows.rows, *(replace(row, limit=to_beat) for row in maximised)]
        top = _unsold(SalesRows.of(sums, len(low)), demand, form.interval[1])
        high = np.where(demand.falling, np.minimum(np.maximum(top, low), caps), caps)
        high = np.where(_held_up(form.penalties, is_capped) & (caps < np.inf), caps, high)
        with np.errstate(over="ignore", invalid="ignore"):
            high = raise_to_rules(form, low, high, caps, budget)
    ceilings = _ceilings_in_box(form, low, np.maximum(low, high))
    return Root(form, low, high, ceilings, None, combination, caps, floors + more)


def find_root(form: Form, to_beat: float, budget: Budget | None = None) -> Root:
    """A box holding a maximiser, if any allowed prices earn more than `to_beat`."""
    form, budget = form.tightened(), budget or Budget()
    if form.tolls:  # they can make it pay to move a price to either bound
        if form.is_like_profit:
            return Root(form, form.floor, form.cap, segment_ceilings(form))
        ceilings = _ceilings_in_box(form, form.floor, form.cap)
        return Root(form, form.floor, form.cap, ceilings, floors=[])
    if not form.is_like_profit:
        return _any_root(form, to_beat, budget)
    demand, ceilings = form.demand, segment_ceilings(form)
    if not isinstance(demand, LinearDemand):
        return Root(form, form.floor, form.cap, ceilings)
    b, alpha = np.where(demand.b > 0, demand.b, 1.0), form.objective.revenue
    costs, markups = form.objective.break_even, ceilings / alpha[:, None]
    top = costs + (1 / b + markups).max(axis=1)
    size = np.abs(costs) + (1 / b + np.abs(markups)).max(axis=1)
    if not form.sales_rows.share_floors.all():  # lowering a price can break such a row
        top = np.maximum(top, _unsold(form.sales_rows, demand, top))
    high = np.where(demand.falling, form.clip(top + FEW_ROUNDINGS * size), form.cap)
    if not (form.has_rows or form.domains.has_points):
        low = form.interval[0]
        pad = FEW_ROUNDINGS * (size + np.abs(low) + np.abs(alpha * costs).max() / alpha)
        return Root(form, np.maximum(low - pad, form.floor), high, ceilings)
    shortfall = max(weighted_ceiling(form, ceilings) - to_beat, 0.0)
    pivots = ceilings - shortfall - MANY_ROUNDINGS * (shortfall + np.abs(ceilings).max())
    low = np.minimum(_floors(form, demand, pivots), form.cap)
    caps, combination = _cycle_caps(form, low)
    with np.errstate(over="ignore", invalid="ignore"):
        high = raise_to_rules(form, low, np.minimum(high, caps), caps, budget)
    return Root(form, low, high, ceilings, pivots, combination, caps)
