"""The branch-and-bound loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..budget import Budget
from ..form.convex_rows import Plane
from ..form.form import Form
from ..form.penalties import Penalties
from ..logit import Array
from ..statuses import Stop
from . import batch, branching, by_tier
from .arrays import ProblemArrays
from .by_count import CountNode
from .by_tier import Experience, HardNode
from .incumbent import Improve, Incumbent
from .nodes import Pool
from .record import Notes, Record, RecordedNodes
from .root import Root, find_root
from .work import Work

Watch = Callable[[Array], None]

BATCH_ENTRIES = 30_000  # products x segments x nodes
# Batches at once; fixed, so that results do not depend on the machine.
LANES = 2
# Of the tree's excess: what the tier bound must get below to replace it, at each trial. A young
# tree may still be gaining fast, so a narrow lead only earns another trial, after more work.
CLEARLY_BETTER = 0.4, 0.7
MORE_WORK = 3.0  # times the work before the last trial


@dataclass(frozen=True)
class Progress:
    """The search after a batch of nodes. `profit` is the best value of the objective so far."""

    seconds: float
    nodes: int
    open_nodes: int
    profit: float
    upper_bound: float


@dataclass(frozen=True, eq=False)
class Effort:
    """How far a search goes: to a relative `gap`, or to the end of `budget`, `memory` (bytes) or
    so many `nodes`.

    The gap is relative to the objective plus `constant`, which the search itself leaves out. A
    bound on that sum which is low `enough` will do, even where the gap asks for less.
    """

    gap: float
    budget: Budget
    certify: bool = False
    memory: float = 800e6
    progress: Callable[[Progress], None] | None = None
    experience: Experience = field(default_factory=Experience)
    constant: float = 0.0
    nodes: float = math.inf
    enough: float = -math.inf

    def room(self, value: float) -> float:
        """How far above `value` a bound may be."""
        return max(self.gap * abs(value + self.constant), self.enough - value - self.constant)

    def reported(self, state: Progress) -> Progress:
        """The `state`, once `progress` has seen it. Ctrl-C there asks the search to stop."""
        try:
            if self.progress:
                self.progress(state)
        except KeyboardInterrupt:
            self.budget.interrupt.value = True
        return state


@dataclass(frozen=True, eq=False)
class GlobalBound:
    """The search's outcome.

    Attributes:
        stopped: None if it closed the gap, and otherwise why not.
        claims: the regions and nodes of its certificate, if one was asked for.
        planes: of the form's convex rows. The bound is proved under these, as further price rows.
        penalties: the form's, with the tangents that the bound is proved for, if it has curves.
        others: where the line is chosen, the best prices found for other lines.
    """

    prices: Array
    upper_bound: float
    stopped: Stop | None
    history: tuple[Progress, ...]
    claims: dict[str, Any] | None
    planes: tuple[Plane, ...] = ()
    penalties: Penalties | None = None
    others: tuple[Array, ...] = ()

    def after(
        self, rounds: Sequence[Progress], prices: Array, value: float, stopped: Stop | None
    ) -> GlobalBound:
        """As the outcome of several `rounds` of searches, whose best `prices` have a `value`."""
        final = replace(rounds[-1], profit=value, upper_bound=self.upper_bound)
        earlier = (state for state in rounds[:-1] if state.upper_bound >= self.upper_bound)
        return replace(self, prices=prices, stopped=stopped, history=(*earlier, final))


class GivenUp(Exception):
    """Ends a search that has lost its point, with the best `prices` that it found."""

    def __init__(self, prices: Array) -> None:
        self.prices = prices


class _Search:
    """One tree. Its open nodes are ordinary ones, in the `pool`, and `hard` ones.

    Where ordinary nodes keep multiplying, the root is given the tier bound on `trial`. If that
    beats the whole tree so far, the search starts again from there. Under a count of changes, the
    root is hard from the start.
    """

    def __init__(self, root: Root, arrays: ProblemArrays, best: Incumbent, effort: Effort) -> None:
        self.arrays, self.best, self.spill = arrays, best, root.objective_spill
        node = root.node(arrays, not batch.only_by_price(arrays))
        node.hint[:, 0] = best.prices
        self.pool, self.record = Pool(node), Record(node.n, node.m) if effort.certify else None
        self.closed = best.enough  # the most that the prices given up so far can earn
        # As when no price need change. No relative gap could close around 0 with any noise.
        self.is_exact = node.bound[0] == 0 == best.profit and best.enough <= 0
        self.processed = self.made = 0
        entries = arrays.n * (arrays.m + len(arrays.matrix) // 2)
        self.batch = int(np.clip(BATCH_ENTRIES // entries, 2, 512)) if node.m else 1
        self.first, self.claims = node, {"root": root.claims()}
        self.spent, self.patience = 0.0, by_tier.patience(arrays, effort.experience)
        self.experience = effort.experience
        self.experience.tiers_won = False
        self.hard: list[HardNode] = []
        self.trial: tuple[HardNode, Notes] | None = None
        self.trials = 0
        if arrays.form.price_rows.has_counts:
            self.pool.clear()
            self.hard.append(CountNode.of(arrays, node))

    def open_nodes(self) -> int:
        return self.pool.size + len(self.hard)

    def used_up(self, effort: Effort) -> Stop | None:
        """The limit other than time that has been reached, if any."""
        if self.pool.bytes_needed + sum(hard.nbytes for hard in self.hard) > effort.memory:
            return "memory limit"
        return "node limit" if self.processed >= effort.nodes else None

    def open_bound(self) -> float:
        return max([self.pool.best_bound(), *(hard.bound for hard in self.hard)])

    def bound_in_root(self) -> float:
        if self.is_exact:
            return 0.0
        return float(max(self.closed, self.open_bound(), self.best.profit + self.best.noise))

    def upper_bound(self) -> float:
        bound = self.bound_in_root()
        return math.nextafter(bound + self.spill, math.inf) if self.spill else bound

    def _work(self, budget: Budget) -> Work:
        best, notes = self.best, Notes(self.record is not None)
        to_beat = max(best.profit, best.enough)
        return Work(self.arrays, best.prices, to_beat, best.threshold, notes, budget)

    def _absorb(self, work: Work) -> None:
        if self.record:
            self.record.absorb(work.record)
        self.closed = max(self.closed, work.closed)
        self.spent += work.cost
        self.best.consider(work)

    def _number(self, count: int) -> Array:
        """Identities for new nodes."""
        self.made += count
        return self.made + 1 - count + np.arange(count, dtype=float)

    def _branch(self, left: batch.Undecided) -> None:
        """Split, and keep splitting while the pool is so small that calls cost more than work."""
        nodes, score, aim = left.nodes, left.score, left.aim
        while len(nodes):
            children, sides, cuts = branching.split(self.arrays, nodes, score, aim)
            children.ids[:] = self._number(len(children))
            if self.record:
                self.record.split(nodes.ids, children.ids, sides, cuts)
            score[sides, np.arange(len(nodes))] /= 2
            nodes, aim = children, np.tile(aim, 2)
            score = branching.splittable(nodes, np.tile(score, 2))
            if self.pool.size + len(nodes) > self.batch / 16 or (score.max(axis=0) < 0).any():
                break
        self.pool.push(nodes)

    def _follow(self, hard: HardNode, outcome: by_tier.Outcome) -> None:
        """Put back whatever a visit has left of a hard node."""
        if isinstance(outcome, batch.Undecided):
            self._branch(outcome)
        elif isinstance(outcome, HardNode):
            self.hard.append(outcome)
        elif outcome is not None:
            (halves, cut), ids = hard.halves(self.arrays, outcome), self._number(2)
            halves[0].node.ids[0], halves[1].node.ids[0] = ids
            if self.record:
                self.record.split(
                    hard.node.ids,
                    ids,
                    np.array([outcome.side]),
                    np.array([cut]),
                    "resting" if outcome.on_resting else None,
                )
            self.hard += halves

    def _advance_ordinary(self, threads: Executor, budget: Budget, watch: Watch | None) -> None:
        # With many nodes open, their order matters less than the cost of each call.
        jobs, size = [], self.batch * min(4, max(1, self.pool.size // (2 * self.batch)))
        for _ in range(min(LANES, max(1, self.pool.size // self.batch))):
            nodes = self.pool.pop(size)
            self.processed += int((nodes.bound > self.best.threshold).sum())
            if watch:
                watch(nodes.prices.copy())
            jobs.append((self._work(budget), nodes))
        for (work, _), left in zip(jobs, _side_by_side(threads, batch.examine, jobs), strict=True):
            self._absorb(work)
            if not self.made:
                self.first = left.nodes.copy()
            self._branch(left)

    def _advance_hard(self, threads: Executor, budget: Budget) -> None:
        self.hard.sort(key=lambda hard: hard.bound)
        jobs = [(self._work(budget), self.hard.pop()) for _ in range(min(LANES, len(self.hard)))]
        self.processed += len(jobs)
        outcomes = _side_by_side(threads, lambda work, hard: hard.examine(work), jobs)
        for (work, hard), outcome in zip(jobs, outcomes, strict=True):
            self._absorb(work)
            self._follow(hard, outcome)

    def _advance_trial(self, hard: HardNode, notes: Notes, budget: Budget) -> None:
        """Its steps stay in `notes`, out of the certificate, unless it wins."""
        work = replace(self._work(budget), record=notes)
        outcome = hard.examine(work)
        self.processed += 1
        excess, usual = (bound - work.threshold for bound in (hard.bound, self.pool.best_bound()))
        is_better = outcome is None or excess < CLEARLY_BETTER[self.trials] * usual
        if is_better or not isinstance(outcome, HardNode):
            self.trial, self.trials = None, self.trials + 1
            if not is_better and excess < usual and self.trials < len(CLEARLY_BETTER):
                self.patience = MORE_WORK * self.spent
        if is_better:
            self.experience.tiers_won = True
            self.pool.clear()
            self.claims["gauge"] = hard.slab.claims()
            self._absorb(work)
            self._follow(hard, outcome)
        else:
            self.closed = max(self.closed, work.closed)
            self.best.consider(work)

    def advance(self, threads: Executor, budget: Budget, watch: Watch | None) -> None:
        """Process the best open nodes."""
        # A tree that splits nearly every node is far from closing; others get longer.
        if self.spent * min(1, self.pool.size / max(self.processed, 1)) ** 2 >= self.patience:
            hard = HardNode.whole(self.arrays, self.first, self.best.prices)
            self.trial = hard, Notes(self.record is not None)
            self.patience = np.inf
        if self.trial:
            self._advance_trial(*self.trial, budget)
        elif self.open_bound() > self.pool.best_bound():
            self._advance_hard(threads, budget)
        else:
            self._advance_ordinary(threads, budget, watch)


def _side_by_side(threads: Executor, examine: Callable[..., Any], jobs: list[Any]) -> list[Any]:
    """NumPy releases the GIL, so the jobs overlap in threads."""
    others = [threads.submit(examine, *job) for job in jobs[1:]]
    return [examine(*jobs[0]), *(other.result() for other in others)]


def keep_freed_memory() -> None:
    """Freeing one large block makes glibc do so. Temporaries then stop costing page faults."""
    np.empty(3_000_000)


def global_bound(
    form: Form,
    prices: Array,
    improve: Improve,
    effort: Effort,
    *,
    enough: float = -np.inf,
    root: Root | None = None,
    feasible: bool = True,
    give_up: Callable[[float], bool] | None = None,
    watch: Watch | None = None,
) -> GlobalBound:
    """Bound the objective from above, starting from allowed `prices` and taking any better ones.

    Args:
        improve: maps any prices to good allowed ones nearby.
        enough: a bound that will do, even where the gap asks for less.
        root: the box to search, if `form` has one already.
        feasible: if false, `prices` are only a place to start, and count as earning `enough`.
        give_up: asked, with the best value so far, whether to raise `GivenUp`.
        watch: sees the price boxes (end, product, node) of each batch before it is contracted.
    """
    budget = effort.budget
    profit = form.value(prices) if feasible else enough
    root = root or find_root(form, max(profit, enough), budget)
    arrays = root.arrays()
    spill = root.objective_spill  # it is added to the bound, so the tree must leave room for it
    best = Incumbent(
        form, arrays, (prices, profit), improve, lambda v: effort.room(v) - spill, enough
    )
    search = _Search(root, arrays, best, effort)
    keep_freed_memory()
    history: list[Progress] = []
    stopped: Stop | None = None
    with ThreadPoolExecutor(LANES - 1) as threads:
        while True:
            if give_up and give_up(best.profit):
                raise GivenUp(best.prices)
            counts = search.processed, search.open_nodes()
            state = Progress(budget.elapsed(), *counts, best.profit, search.upper_bound())
            history.append(effort.reported(state))
            if search.open_bound() <= best.threshold:
                break
            if stopped := budget.stop_reason() or search.used_up(effort):
                break
            search.advance(threads, budget, watch)
    short = state.upper_bound - state.profit > effort.room(state.profit)
    if not stopped and short and state.upper_bound > enough:
        stopped = "rounding limit"
    effort.experience.tiers_won &= stopped is None
    claims = None
    if search.record:
        nodes = RecordedNodes(search.record.nodes, search.bound_in_root())
        claims = {"regions": [search.claims], "nodes": nodes}
    return GlobalBound(best.prices, state.upper_bound, stopped, tuple(history), claims)
