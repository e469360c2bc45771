"""One quadratic program, for a step in the prices or in the multipliers. It proves nothing.

Each market takes a mean of some known price *lists*, and then moves from there. A move changes its
value and the goals' slacks linearly, at a quadratic cost that stands for the curvature. The program
finds the best such prices within the links and goals.

With one list for each market, that is a step of sequential quadratic programming. With the peaks
seen so far as the lists, its duals are the step of a proximal bundle method on the multipliers.
It is sparse, so its time grows about as the number of markets does.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from ...form.choice import offered_at
from ...form.evaluation import Evaluation
from ...form.joint import Joint
from ...logit import Array, Mask
from .parts import Multipliers, takes_tolls
from .region import Region

MISS_PENALTY = 1e5  # typical values, for missing a goal by its own size
LEAST_BEND = 1e-7  # typical values over (1/b)^2, so that a product that nobody buys stays put
SHARED_BEND = 0.1  # of the markets' mean
ACCURACY = 1e-11


class Step(NamedTuple):
    """The `moves` of prices, the new `multipliers`, and the value that the program `promises`.

    `weights` are each part's on its lists.
    """

    moves: Array
    multipliers: Multipliers
    promises: float
    weights: list[Array]


class Rows(NamedTuple):
    """`matrix` @ x >= `limits`, or equal where `is_equation`."""

    matrix: Any
    limits: Array
    is_equation: Any = False


class Surroundings:
    """The joint problem near a table of `prices`, which are `rising` from any kink or falling.

    Attributes:
        slopes: (sum, market, product): of each market's value, and then of its goals' slacks.
        pull: (market, product): the slope of those sums together, `at` some multipliers.
        bend: about minus its derivative.
    """

    def __init__(self, joint: Joint, prices: Array, at: Multipliers, rising: bool = True) -> None:
        self.joint, self.prices, self.at = joint, prices, at
        weights = np.vstack([at.mix, at.on_goals[:, None] * joint.goal_weights])
        self.slopes, self.bend = np.zeros((len(weights), *prices.shape)), np.zeros(prices.shape)
        for r, own in enumerate(joint.by_market(prices)):
            form, goals, line = joint.forms[r], joint.goals[r], offered_at(own)
            if line.any():
                near, entries = Evaluation(*form.on_line(own), rising), offered_at(prices[r])
                revenue = np.vstack([form.objective.revenue, goals.revenue])[:, line]
                shares = np.vstack([form.objective.shares, goals.shares])[:, line]
                self.slopes[:, r, entries] = near.sum_gradients(revenue, shares)
                on_price = weights[:, r] @ np.vstack([form.price_weight[line], np.abs(revenue[1:])])
                self.bend[r, entries] = on_price * ((np.abs(near.b) * near.shares) @ near.weights)
        self.pull = (weights[..., None] * self.slopes).sum(axis=0)
        b = joint.sensitivity
        self.bend += np.abs(self.pull) * b + LEAST_BEND * joint.money * b * b


def _sums(joint: Joint, r: int, lists: Array) -> Array:
    """(sum, list): market r's value less its offset, and its goals' slacks, at `lists`."""
    form, goals, own = joint.forms[r], joint.goals[r], lists[:, joint.sold[r]].T
    sales, priced = form.demand.sales_at(own), np.nan_to_num(own)
    value = (form.objective.worth(priced) * sales).sum(axis=0) - form.objective.limit
    value -= form.choice.fixed_costs @ offered_at(own) if form.choice else 0
    slacks = (goals.worth(priced) * sales).sum(axis=1) - goals.limits[:, None]
    return np.vstack([value - joint.offsets[r], slacks])


def _solved(bends: Array, gains: Array, blocks: list[Rows]) -> tuple[Array, list[Array]] | None:
    """The x that maximises gains . x - bends . x^2 / 2, and the multipliers of each block."""
    matrix = sparse.vstack([rows.matrix for rows in blocks], format="csr")
    limits = np.concatenate([rows.limits for rows in blocks])
    equal = np.concatenate([np.broadcast_to(r.is_equation, len(r.limits)) for r in blocks])
    order = np.argsort(~equal, kind="stable")
    order = order[limits[order] > -np.inf]
    if not all(np.isfinite(own).all() for own in (matrix.data, limits[order], bends, gains)):
        return None
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURACY
    count = int(equal.sum())
    cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(order) - count)]
    cost, rows = sparse.diags(bends, format="csc"), sparse.csc_matrix(-matrix[order])
    found = clarabel.DefaultSolver(cost, -gains, rows, -limits[order], cones, settings).solve()
    duals = np.zeros(len(limits))
    duals[order] = found.z
    if "Infeasible" in str(found.status) or not np.isfinite([*found.x, *duals]).all():
        return None
    return np.array(found.x), np.split(duals, np.cumsum([len(r.limits) for r in blocks])[:-1])


class _Program:
    """Its variables are the moves, the lists' weights, the lowest prices, the value and misses.

    Prices are in units of 1/b from each product's `origin`, and values in units of a typical one.
    """

    def __init__(self, near: Surroundings, lists: list[Array]) -> None:
        joint = self.joint = near.joint
        self.near, self.lists, self.entries = near, lists, offered_at(near.prices)
        self.market, self.product = np.nonzero(self.entries)
        self.origin, self.b = np.nan_to_num(np.fmin.reduce(near.prices)), joint.sensitivity
        counts = [len(self.market), *map(len, lists), len(self.b), 1, len(joint.counts)]
        ends = np.cumsum([0, *counts])
        places = [*map(np.arange, ends[:-1], ends[1:])]
        self.moves, *self.weights, self.lowest, self.value, self.misses = places
        self.size = int(ends[-1])

    def picking(self, columns: Any, factors: Any = 1.0) -> Any:
        """A row for each of some variables."""
        count = len(columns)
        entries = factors * np.ones(count), (np.arange(count), columns)
        return sparse.csr_array(entries, shape=(count, self.size))

    def _on_sums(self) -> tuple[Rows, Rows, Array]:
        """The rows on the value and on the goals, and the units of the latter."""
        joint, near, markets = self.joint, self.near, len(self.joint.forms)
        values, goals = (
            sparse.lil_array((markets, self.size)),
            np.zeros((len(joint.counts), self.size)),
        )
        for r in range(markets):
            part, own = r % len(self.lists), self.market == r  # a pooled part serves every market
            columns = np.append(self.moves[own], self.weights[part])
            by_move = (near.slopes[:, r] / self.b)[:, self.entries[r]]
            terms = np.hstack([by_move, _sums(joint, r, self.lists[part])])
            values[r, columns] = terms[0] / joint.money
            goals[:, columns] += joint.goal_weights[:, r, None] * terms[1:]
        if joint.together == "total":
            values = sparse.csr_array(joint.weights[None] @ values)
        count = values.shape[0]
        on_value = Rows(values - self.picking(np.repeat(self.value, count)), np.zeros(count))
        units = np.abs(goals).max(axis=1) + 1e-300
        on_goals = sparse.csr_array(goals / units[:, None]) + self.picking(self.misses)
        return on_value, Rows(on_goals, 0 * units), units

    def _on_links(self, with_lists: bool) -> tuple[Rows, Rows]:
        """Each price is at least its product's lowest, and at most a ratio times that.

        Unless `with_lists`, they only make all markets move alike.
        """
        prices = self.picking(self.moves)
        if with_lists:
            away = [(own - self.origin) * self.b for own in self.lists]
            blocks = [own[:, line].T for own, line in zip(away, self.entries, strict=True)]
            means = sparse.block_diag(blocks, format="csr")
            prices = prices + means @ self.picking(np.concatenate(self.weights))
        spreads, lowest = self.joint.spreads[self.product], self.lowest[self.product]
        room = np.where(spreads > 0, spreads * (self.origin * self.b)[self.product], np.inf)
        return (
            Rows(prices - self.picking(lowest), 0 * spreads, spreads == 0),
            Rows(self.picking(lowest, 1 + spreads) - prices, -room),
        )

    def step(self, bend: Array, tilt: Any, with_lists: bool, more: list[Rows]) -> Step | None:
        """A move of each price costs half its `bend` times its square, and earns its `tilt`."""
        joint, unit = self.joint, self.joint.money
        on_value, on_goals, units = self._on_sums()
        weights = self.picking(np.concatenate(self.weights))
        sums = sparse.block_diag([np.ones((1, len(own))) for own in self.weights]) @ weights
        signs = sparse.vstack([weights, self.picking(self.misses)])
        blocks = [on_value, on_goals, *self._on_links(with_lists), *more]
        blocks += [
            Rows(sums, np.ones(len(self.lists)), True),
            Rows(signs, np.zeros(signs.shape[0])),
        ]
        bends, gains = np.zeros((2, self.size))
        bends[self.moves] = (bend / self.b**2)[self.entries] / unit
        gains[self.moves] = (tilt / self.b + 0 * bend)[self.entries] / unit
        gains[self.value], gains[self.misses] = 1, -MISS_PENALTY
        if (found := _solved(bends, gains, blocks)) is None:
            return None
        x, (mix, by_goal, under, over, *_) = found
        moves, tolls = np.zeros((2, *self.entries.shape))
        moves[self.entries], tolls[self.entries] = x[self.moves], over - under
        mix = joint.weights if joint.together == "total" else np.maximum(mix, 1e-300)
        tolls *= unit * self.b * (joint.sold.sum(axis=0) > 1)
        at = Multipliers(mix / mix.sum(), np.maximum(by_goal, 0) * unit / units, tolls)
        promised = unit * float(gains @ x - bends @ x**2 / 2)
        return Step(moves / self.b, at, promised, [np.maximum(x[own], 0) for own in self.weights])


def step_in_prices(near: Surroundings, low: Array, high: Array, stiffness: Array) -> Step | None:
    """Toward the best prices from `low` to `high` that meet the linear rules, links and goals."""
    program = _Program(near, [*near.prices[:, None]])
    joint, entries, b = near.joint, program.entries, program.b
    least, most = (((end - near.prices) * b)[entries] for end in (low, high))
    is_held: Mask = least == most
    more = [
        Rows(program.picking(program.moves), least, is_held),
        Rows(program.picking(program.moves, -1), np.where(is_held, -np.inf, -most)),
    ]
    for r, own in enumerate(joint.by_market(near.prices)):
        line, prices = joint.forms[r].on_line(own)
        if rules := line.without_counts().price_rows:
            matrix = rules.matrix / b[entries[r]]
            sizes, moves = np.abs(matrix).max(axis=1), program.moves[program.market == r]
            matrix = sparse.csr_array(-matrix / sizes[:, None]) @ program.picking(moves)
            more.append(Rows(matrix, -rules.slacks(prices) / sizes))
    return program.step(stiffness * near.bend, 0.0, True, more)


def step_in_multipliers(
    near: Surroundings, region: Region, lists: list[Array], boldness: float
) -> Step | None:
    """Toward those at which the best of each part's `lists` (list, product) add up to least."""
    program, more = _Program(near, lists), []
    if with_tolls := takes_tolls(region):
        low, high = (region.anchors - program.origin) * program.b
        more = [Rows(program.picking(program.lowest), low)]
        more += [Rows(program.picking(program.lowest, -1), -high)]
    # A toll must be free to change even where its market has no weight, or its price no buyers.
    bend = near.bend + SHARED_BEND * near.bend.mean(axis=0) + np.abs(near.at.tolls) * program.b
    # The tilt makes the peaks stationary, so that no move pays at the present multipliers.
    return program.step(boldness * bend, near.at.tolls - near.pull, with_tolls, more)
