"""The search over lines: best bound first, down to lines that the rest of the chain proves."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np

from ...form.choice import offered_at, with_left_out
from ...form.form import Form
from ...logit import Array, Mask
from ...statuses import Stop
from ..record import Notes, Record, RecordedNodes
from ..tolerances import JUST_UNDER
from ..tree import Effort, GlobalBound, Progress, keep_freed_memory
from .finding import Book
from .lists import every_list, has_few_lists
from .node import LineNode, Split
from .options import Options
from .passes import Pass, take_pass
from .tuning import Scales

# From one line's form, prices to start from and a bound that will do. None if it cannot be bounded.
LineProver = Callable[[Form, Array, float], GlobalBound | None]

GAINING = 0.45  # a pass that leaves less than this of the node's excess is followed by another
STALLED = 0.97
HOTTEST = 0.05  # of a typical value: the heat of a first pass
COOLER = 0.7  # times the heat, after a pass that was too hot to match its parent's bound
FIRST_REGRIDS, FIRST_EXCESS = 2, 0.15  # before any pass, for this part of a typical value
PROMISING = 0.005  # of a typical value: a rounded list this near the best is worth a climb
SWAP_EVERY = 8  # nodes, even if none promises. Their lists are varied starts
MAX_ENTRIES = 1_500_000  # options x segments, each of which takes some 350 bytes in a pass


class LineSearch:
    """One tree, for the form of a `book` that has some allowed prices.

    Attributes:
        proofs: by line, what the `prover` made of it.
        closed: the most that the lists given up so far can earn.
        stuck: the same for those of lines whose own proofs fell short, and `stopped` is why.
    """

    def __init__(self, book: Book, effort: Effort, prover: LineProver) -> None:
        self.book, self.effort, self.prover, self.counts = book, effort, prover, book.counts
        self.swapper, chosen = book.search(effort.budget)
        self.relaxed = self.swapper.table.relaxed
        with np.errstate(all="ignore"):
            self.scales = Scales.of(self.swapper.table, chosen)
        self.record = Record(book.form.n_products, 0) if effort.certify else None
        self.proofs: dict[bytes, GlobalBound | None] = {}
        self.waiting: list[tuple[float, int, LineNode]] = []
        self.closed = self.stuck = -np.inf
        self.stopped: Stop | None = None
        self.made = self.processed = 0
        self._push(LineNode.whole(self.relaxed, self.counts.everything))

    @property
    def threshold(self) -> float:
        """A node closes once its bound is this low."""
        return self.book.value + JUST_UNDER * self.effort.room(self.book.value)

    def upper_bound(self) -> float:
        book, still_open = self.book, -self.waiting[0][0] if self.waiting else -np.inf
        found = book.value + book.rounding
        return float(max(self.closed, self.stuck, still_open, found))

    def _push(self, node: LineNode) -> None:
        if kinds := self.counts.settled(node.kinds):
            bound = min(node.bound, self.relaxed.first_bound(kinds.offered, kinds.possible))
            # Among equal bounds the latest goes first, so that a search without any goes deep.
            heapq.heappush(
                self.waiting, (-bound, -node.number, replace(node, kinds=kinds, bound=bound))
            )

    def _note(self, kind: str, node: LineNode, bound: float, claims: dict[str, Any]) -> None:
        if self.record:
            self.record.absorb(Notes.of_one(kind, node.number, bound, claims))

    def _split(self, node: LineNode, split: Split) -> None:
        numbers, self.made = self.made + np.array([1, 2]), self.made + 2
        if self.record:
            place = np.array([split.product]), np.array([split.at])
            self.record.split(np.array([node.number]), numbers, *place, box=split.box)
        for half, number in zip(node.halves(self.relaxed, split), numbers.tolist(), strict=True):
            self._push(replace(half, number=number))

    def _line_bound(self, offered: Mask, start: Array) -> float:
        """On all prices for one line, which is proved only once."""
        if (key := offered.tobytes()) not in self.proofs:
            if key not in self.book.tried:
                self.book.climb(start, self.effort.budget)
            start = self.book.found.get(key, (0.0, start))[1]
            proof = self.proofs[key] = self.prover(*self.book.form.on_line(start), self.threshold)
            if proof:
                self.book.enter(with_left_out(offered, proof.prices))
                self.stopped = proof.stopped or self.stopped
        return proof.upper_bound if (proof := self.proofs[key]) else np.inf

    def _give_up(self, bound: float) -> None:
        """Leave some lists, which earn no more than a `bound`."""
        if bound <= self.threshold:
            self.closed = max(self.closed, bound)
        else:
            self.stuck = max(self.stuck, bound)

    def _do_without_a_pass(self, node: LineNode) -> None:
        """Split the node or, if its line is settled, hand that over to the `prover`."""
        if node.kinds.undecided.any():
            self._split(node, node.plain_split())
        else:
            start = np.where(node.kinds.offered, node.box.mean(axis=0), np.nan)
            self._give_up(min(node.bound, self._line_bound(node.kinds.offered, start)))

    def _try_every_list(self, node: LineNode, table: Options) -> None:
        lists, values = every_list(table, self.counts)
        for j in np.argsort(-values).tolist():
            if values[j] > self.threshold:
                self.book.enter(lists[j])
            if values[j] <= self.threshold or self.effort.budget.stop_reason():
                break
            values[j] = min(values[j], self._line_bound(offered_at(lists[j]), lists[j]))
        self._note("lists", node, bound := values.max(initial=-np.inf), table.claims())
        self._give_up(min(bound, node.bound))

    def _try_favourite(self, table: Options, found: Pass) -> None:
        """Price the list that the segments like most, and the best near it, if they promise."""
        book, chosen = self.book, table.favourite(found.odds)
        prices, enough = table.prices[chosen], book.value - PROMISING * self.scales.money
        swapper, budget = self.swapper, self.effort.budget
        if is_promising := book.is_new(prices) and table.earned(chosen) > enough:
            book.climb(prices, budget)
        if is_promising or self.processed % SWAP_EVERY == 1:
            better = swapper.improved(swapper.of_prices(prices), budget)
            if book.is_new(swapper.table.prices[better]) and swapper.table.earned(better) > enough:
                book.climb(swapper.table.prices[better], budget)

    def _bound(self, node: LineNode, table: Options) -> None:
        """Narrow a node by one pass, and then put it back, split it or hand it over."""
        heat = min(node.heat, HOTTEST * self.scales.money)
        aim = heat, self.threshold, self.effort.budget
        with np.errstate(all="ignore"):
            found = take_pass(table, table.rows(self.counts), node.tuned, self.scales, aim)
        if found is None:
            self._do_without_a_pass(node)
            return
        reached = float(-table.least(-found.tops).max())
        self._note("planes", node, reached, found.claims)
        if (bound := min(reached, node.bound)) > self.threshold:
            self._try_favourite(table, found)
        if bound <= (goal := self.threshold):
            self._give_up(bound)
            return
        self.closed = max(self.closed, goal)
        best = self.book.value
        excess, before = bound - best, node.excess
        node = replace(
            node.narrowed(table, found.tops, goal, excess + goal - best),
            bound=bound,
            tuned=found.tuned,
            excess=excess,
            heat=min(excess, COOLER * heat if reached > node.bound else np.inf),
            stalls=node.stalls + 1 if excess > STALLED * before else 0,
        )
        if excess < GAINING * before or (kinds := self.counts.settled(node.kinds)) is None:
            self._push(node)
        elif kinds.undecided.any():
            node = replace(node, kinds=kinds)
            self._split(node, node.best_split(table, found, goal, self.scales))
        else:
            self._do_without_a_pass(replace(node, kinds=kinds))

    def _table_for(self, node: LineNode) -> Options | None:
        """None unless a bound on the relaxed problem is worth trying."""
        line = node.kinds.offered.tobytes()
        # None closes the best line, or need close one that is proved.
        is_known = line in self.proofs or line == offered_at(self.book.prices).tobytes()
        if not self.relaxed.can_bound or (is_known and not node.kinds.undecided.any()):
            return None
        table = node.table(self.relaxed)
        # Even knots can leave vast allowances, and multipliers tuned to those spoil all later ones.
        for _ in range(FIRST_REGRIDS if node.tuned is None and table.open.any() else 0):
            alike, excess = np.zeros(len(table.owner)), FIRST_EXCESS * self.scales.money
            table = node.narrowed(table, alike, -np.inf, excess).table(self.relaxed)
        return table if table.attractions.size <= MAX_ENTRIES else None

    def _examine(self, node: LineNode) -> None:
        if (table := self._table_for(node)) is None:
            self._do_without_a_pass(node)
        elif has_few_lists(table):
            self._try_every_list(node, table)
        else:
            self._bound(node, table)

    def _limit_reached(self) -> Stop | None:
        held = {id(node.tuned): node.tuned.nbytes for *_, node in self.waiting if node.tuned}
        if sum(held.values()) + 2000 * len(self.waiting) > self.effort.memory / 2:
            return "memory limit"
        is_spent = self.processed >= self.effort.nodes
        return self.effort.budget.stop_reason() or ("node limit" if is_spent else None)

    def run(self) -> GlobalBound:
        effort, history, stopped = self.effort, [], None
        keep_freed_memory()
        while True:
            counts = self.processed, len(self.waiting)
            state = Progress(effort.budget.elapsed(), *counts, self.book.value, self.upper_bound())
            history.append(effort.reported(state))
            is_closed = not self.waiting or -self.waiting[0][0] <= self.threshold
            if is_closed or (stopped := self._limit_reached()):
                break
            self.processed += 1
            self._examine(heapq.heappop(self.waiting)[-1])
        bound, value = self.upper_bound(), self.book.value
        if not stopped and bound > max(value + effort.room(value), effort.enough):
            stopped = self.stopped or effort.budget.stop_reason() or "rounding limit"
        others = tuple(self.book.ranked()[1:])
        return GlobalBound(
            self.book.prices, bound, stopped, tuple(history), self._claims(bound), others=others
        )

    def _claims(self, bound: float) -> dict[str, Any] | None:
        """The lines' own proofs come first, so that the checker knows them in the tree."""
        if not self.record or bound == math.inf:
            return None
        form, lines, nodes = self.book.form, [], []
        for key, proof in self.proofs.items():
            if proof and proof.claims and proof.upper_bound <= bound:
                offered = np.frombuffer(key, dtype=bool)
                entry = {"without": list(compress(form.products, ~offered))}
                lines.append(
                    entry
                    | {"implied": form.implied_rules(offered), "regions": proof.claims["regions"]}
                )
                nodes.append(proof.claims["nodes"])
        nodes.append(RecordedNodes(self.record.nodes, bound))
        return {
            "relaxation": self.relaxed.claims(),
            "lines": lines,
            "nodes": RecordedNodes(chain, *nodes),
        }
