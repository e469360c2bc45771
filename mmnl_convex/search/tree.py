"""The branch-and-bound loop."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..budget import Budget
from ..form.form import Form
from ..logit import Array
from . import batch, branching, by_segment
from .nodes import Pool
from .record import Notes, Record, RecordedNodes
from .root import find_root
from .tolerances import JUST_UNDER, UNDERFLOW
from .work import Work

Improve = Callable[[Array], Array | None]

BATCH_ENTRIES = 30_000  # products x segments x nodes
# Batches at once; fixed, so that results do not depend on the machine.
LANES = 2
GIVEN_UP = "given up"
CLIMB_EVERY = 16  # batches, even when no prices look promising
ABOVE_THE_NOISE = 100  # times the uncertainty in the best profit: no node closes nearer to it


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
    """How far a search goes: to a relative `gap`, or to the end of `budget` or `memory` (bytes)."""

    gap: float
    budget: Budget
    certify: bool = False
    memory: float = 800e6
    progress: Callable[[Progress], None] | None = None


@dataclass(frozen=True, eq=False)
class GlobalBound:
    """The search's outcome. `stopped` is None if it closed the gap, and otherwise says why not."""

    prices: Array
    upper_bound: float
    stopped: str | None
    history: tuple[Progress, ...]
    claims: dict[str, Any] | None


class _Search:
    def __init__(
        self,
        form: Form,
        prices: Array,
        profit: float,
        improve: Improve,
        effort: Effort,
        enough: float,
    ) -> None:
        self.form, self.improve, self.gap, self.enough = form, improve, effort.gap, enough
        self.root = find_root(form, max(profit, enough))
        self.arrays = arrays = self.root.arrays()
        node = self.root.node(arrays, not batch.only_by_price(arrays))
        node.hint[:, 0] = prices
        self.pool, self.record = Pool(node), Record(node.n, node.m) if effort.certify else None
        self.closed = self.enough  # the most that the prices given up so far can earn
        self.processed = self.made = self.batches = self.misses = self.next_climb = 0
        entries = arrays.n * (arrays.m + len(form.price_rows) // 2)
        self.batch = int(np.clip(BATCH_ENTRIES // entries, 2, 512)) if node.m else 1
        self._adopt(prices, profit)

    def _adopt(self, prices: Array, profit: float) -> None:
        self.prices, self.profit = prices, profit
        # What rounding, and the rules' tolerance, leave uncertain in that profit.
        form, sales = self.arrays.form, self.form.objective.revenue * self.form.demand.sales(prices)
        turnover = sales @ (np.abs(prices - form.objective.break_even) + 1 / form.sensitivity)
        self.noise = self.arrays.eps * turnover + form.price_rows.tolerance * sales.sum()
        self.noise += 1e4 * UNDERFLOW * self.arrays.n
        room = max(JUST_UNDER * self.gap * abs(self.profit), ABOVE_THE_NOISE * self.noise)
        self.threshold = max(self.profit + room, self.enough)

    def upper_bound(self) -> float:
        return float(max(self.closed, self.pool.best_bound(), self.profit + self.noise))

    def _try_candidate(self, work: Work) -> None:
        """Climb from a batch's best prices if they promise more, and now and then anyway."""
        self.batches += 1
        if work.found is not None and (profit := self.form.value(work.found)) > self.profit:
            self._adopt(work.found, profit)
            work.candidate, work.merit, self.next_climb = work.found, np.inf, 0
        promising = work.merit > (3 * self.profit + self.threshold) / 4
        due = (promising and self.batches >= self.next_climb) or self.batches % CLIMB_EVERY == 0
        if work.candidate is None or not due:
            return
        prices = self.improve(work.candidate)
        if prices is not None and (profit := self.form.value(prices)) > self.profit + self.noise:
            self._adopt(prices, profit)
            self.misses = 0
        else:
            self.misses += 1
            self.next_climb = self.batches + self.misses

    def _branch(self, left: batch.Undecided) -> None:
        """Split, and keep splitting while the pool is so small that calls cost more than work."""
        nodes, score, point = left.nodes, left.score, left.point
        while len(nodes):
            children, sides, cuts = branching.split(self.arrays, nodes, score, point)
            children.ids[:] = self.made + 1 + np.arange(len(children))
            self.made += len(children)
            if self.record:
                self.record.split(nodes, children, sides, cuts)
            score[sides, np.arange(len(nodes))] /= 2
            nodes, point = children, np.tile(point, 2)
            score = branching.splittable(nodes, np.tile(score, 2))
            if self.pool.size + len(nodes) > self.batch / 16 or (score.max(axis=0) < 0).any():
                break
        self.pool.push(nodes)

    def advance(
        self, threads: Executor, budget: Budget, watch: Callable[[Array], None] | None
    ) -> None:
        """Process the best open nodes. NumPy releases the GIL, so batches overlap in threads."""
        # With many nodes open, their order matters less than the cost of each call.
        jobs, size = [], self.batch * min(4, max(1, self.pool.size // (2 * self.batch)))
        for _ in range(min(LANES, max(1, self.pool.size // self.batch))):
            nodes = self.pool.pop(size)
            self.processed += int((nodes.bound > self.threshold).sum())
            if watch:
                watch(nodes.prices.copy())
            level, notes = max(self.profit, self.enough), Notes(self.record is not None)
            jobs.append(
                (Work(self.arrays, self.prices, level, self.threshold, notes, budget), nodes)
            )
        others = [threads.submit(batch.examine, *job) for job in jobs[1:]]
        outcomes = [batch.examine(*jobs[0]), *(other.result() for other in others)]
        for (work, _), left in zip(jobs, outcomes, strict=True):
            if self.record:
                self.record.absorb(work.record)
            self.closed = max(self.closed, work.closed)
            self._try_candidate(work)
            self._branch(left)


def global_bound(
    form: Form,
    prices: Array,
    improve: Improve,
    effort: Effort,
    *,
    enough: float = -np.inf,
    feasible: bool = True,
    give_up: Callable[[float], bool] | None = None,
    watch: Callable[[Array], None] | None = None,
) -> GlobalBound:
    """Bound the objective from above, starting from allowed `prices` and taking any better ones.

    Args:
        improve: maps any prices to good allowed ones nearby.
        enough: a bound that will do, even where the gap asks for less.
        feasible: if false, `prices` are only a place to start, and count as earning `enough`.
        give_up: asked, with the best value so far, whether the search has lost its point.
        watch: sees the price boxes (end, product, node) of each batch before it is contracted.
    """
    gap, budget, progress = effort.gap, effort.budget, effort.progress
    profit = form.value(prices) if feasible else enough
    search = _Search(form, prices, profit, improve, effort, enough)
    # Freeing one large block makes glibc keep freed memory, so each batch's temporaries stop
    # costing page faults.
    np.empty(3_000_000)
    history: list[Progress] = []
    stopped = None
    with ThreadPoolExecutor(LANES - 1) as threads:
        while True:
            if give_up and give_up(search.profit):
                return GlobalBound(search.prices, np.inf, GIVEN_UP, tuple(history), None)
            counts = search.processed, search.pool.size
            state = Progress(budget.elapsed(), *counts, search.profit, search.upper_bound())
            history.append(state)
            try:
                if progress:
                    progress(state)
            except KeyboardInterrupt:
                budget.interrupt.set()
            if search.pool.best_bound() <= search.threshold:
                break
            full = search.pool.bytes_needed > effort.memory
            if stopped := budget.stop_reason() or ("memory limit" if full else None):
                break
            search.advance(threads, budget, watch)
    short = state.upper_bound - state.profit > gap * abs(state.profit)
    if not stopped and short and state.upper_bound > enough:
        stopped = "rounding limit"
    claims = None
    if search.record:
        nodes = RecordedNodes(search.record, state.upper_bound)
        claims = {"regions": [{"root": search.root.claims()}], "nodes": nodes}
    return GlobalBound(search.prices, state.upper_bound, stopped, tuple(history), claims)


def stationary_box(form: Form) -> Array:
    """The prices (end, product) that contraction leaves, with no branching and no known profit."""
    root = find_root(form, -np.inf)
    arrays = root.arrays()
    with np.errstate(all="ignore"):
        work = Work(arrays, root.low, -np.inf, -np.inf)
        return by_segment.contract(work, root.node(arrays)).prices[:, :, 0]
