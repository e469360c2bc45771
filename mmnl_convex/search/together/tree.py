"""The search over the regions of a joint problem.

A proof costs far more than a local search. So the region whose peaks add up to most is split, on
the word of local searches, until all are low enough, and only then are they proved. That goes in
*rounds*, each of which may double the regions, so that a time limit leaves a fair bound.
"""

from __future__ import annotations

from bisect import insort
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ...errors import Infeasible, UnmetGoals
from ...form.joint import Joint
from ...logit import Array
from ...statuses import Stop
from ..record import RecordedNodes
from ..tolerances import JUST_UNDER
from ..tree import Effort, GlobalBound, Progress
from .finding import Best
from .node import Node
from .parts import Dual, Multipliers
from .region import Region
from .root import find_joint_root

SideBySide = Callable[[Sequence[Callable[[], Any]]], list[Any]]  # makes some independent calls

WITHIN = 0.9  # of the gap: the peaks must leave the rest for the proofs
LOOSELY = 1.3  # times the greatest excess of any region's peaks: the goal, if that is too great
ROUGH_GAP = 3e-3  # for a first bound to fall back on, where regions are needed
FEWEST_SPLITS = 12  # that a round may make, after the first
FIRST_TRIES, TRIES = 6, 4  # sets of multipliers, for the whole and for any other region
FOR_THE_START = 0.3  # of the time left
MAX_REGIONS = 50_000


class JointSearch:
    """One search, from some `starts`: tables of prices, which need not be allowed."""

    def __init__(
        self, joint: Joint, starts: list[Array], effort: Effort, side_by_side: SideBySide
    ) -> None:
        self.joint, self.effort, self.side_by_side = joint, effort, side_by_side
        self.best, self.history = Best(joint), list[Progress]()
        self.settled = self.misses = 0
        at = self.best.set_out(starts, effort.budget.part(FOR_THE_START))
        self.in_root = self.target(0)  # all prices that beat this are covered by the root
        self.root = find_joint_root(joint, self.in_root, effort.budget)
        tables = np.array([*starts, *([] if self.best.prices is None else [self.best.prices])])
        lists = [[*tables[:, r]] for r in range(1 if joint.can_pool else len(joint.forms))]
        self.top = Node(self.root.region, at, lists)

    def target(self, part_of_gap: float) -> float:
        """The best value plus some of the gap. With no prices yet, a value that any would beat."""
        if self.best.prices is None:
            return self.best.worst - (1 - part_of_gap) * self.joint.money
        return self.best.value + part_of_gap * self.effort.gap * self.joint.scale(self.best.value)

    def _dual_at(self, region: Region, at: Multipliers) -> Dual:
        return Dual(region, at.tidied(self.joint, self.effort.gap), self.root.spills)

    def _offer_lists(self, node: Node) -> None:
        """A pooled market's lists are prices for all."""
        for prices in node.lists[0] if self.joint.can_pool else ():
            self.best.offer(np.tile(prices, (len(self.joint.forms), 1)))

    def _settle(self, node: Node) -> None:
        """Give it multipliers. If they do not close it, look for better prices there."""
        budget, tries = self.effort.budget, FIRST_TRIES if node is self.top else TRIES
        dual = node.settle(self._dual_at, self.target(WITHIN), tries, budget)
        self.settled, before = self.settled + 1, self.target(0.1)
        self._offer_lists(node)
        if dual.estimate > self.target(WITHIN):
            self.best.offer(dual.peaks)
            if self.settled >= self.misses**1.5:  # ever less often, while it finds none
                self.best.complete(node.region, dual.multipliers, dual.peaks, self.settled, budget)
                self.misses += self.best.value <= before

    def _prove(self, nodes: list[Node], goal: float) -> Stop | None:
        """Bound each by the `goal`, or for good if its peaks allow. Says why any fell short."""
        jobs, stopped = [], list[Stop]()
        goals = [
            goal if n.promise > self.target(WITHIN) else self.target(JUST_UNDER) for n in nodes
        ]
        for node, own in zip(nodes, goals, strict=True):
            jobs += node.dual.jobs(own, self.effort)
        answers = iter(self.side_by_side(jobs))
        for node, own in zip(nodes, goals, strict=True):
            proofs = [*islice(answers, len(node.lists))]
            node.take(proofs)
            self._offer_lists(node)
            # A peak that the local searches missed calls for other multipliers, and no more.
            if node.bound > max(own, self.target(1)) and node.is_settled:
                stopped += [*(p.stopped for p in proofs if p and p.stopped), "rounding limit"]
        return stopped[0] if stopped else None

    def _nodes(self, level: float = -np.inf) -> list[Node]:
        """Depth first, down to those whose own proofs reach a `level`."""
        found, waiting = [], [self.top]
        while waiting:
            found.append(waiting.pop())
            waiting += found[-1].halves[::-1] if found[-1].bound > level else []
        return found

    def _report(self, still_open: int) -> None:
        bound = max(self.top.lowest, self.best.value)
        state = self.effort.budget.elapsed(), self.settled, still_open, self.best.value, bound
        self.history.append(self.effort.reported(Progress(*state)))

    def _open(self) -> list[Node]:
        level = self.target(1)
        return [node for node in self._nodes(level) if node.bound > level and not node.halves]

    def _goal(self, highest: float, least_gap: float = 0.0) -> float:
        """What proofs can reach, if the `highest` promise of any region is this."""
        if highest <= self.target(WITHIN):
            return self.target(JUST_UNDER)
        value = self.target(0)
        return value + max(LOOSELY * (highest - value), least_gap * self.joint.scale(value))

    def _first_round(self) -> None:
        """Prove the whole as it stands, whatever the time, to have some bound."""
        self._settle(self.top)
        if self.top.promise < np.inf:
            self._prove([self.top], self._goal(self.top.promise, ROUGH_GAP))

    def _round(self) -> Stop | None:
        """Split and then prove the open regions. Says why no further round can help, if so."""
        new, waiting, is_stuck = self._open(), list[Node](), False
        for left in reversed(range(max(FEWEST_SPLITS, len(new)) + 1)):
            for node in new:
                if reason := self.effort.budget.stop_reason():
                    return reason
                if not node.is_settled:
                    self._settle(node)
                insort(waiting, node, key=lambda node: node.promise)
            self._report(len(waiting))
            if not (left and waiting) or waiting[-1].promise <= self.target(WITHIN):
                break
            if (highest := waiting[-1]).divide():
                new = [half for half in waiting.pop().halves if half.bound > -np.inf]
            elif is_stuck := highest.level == self.target(WITHIN):
                break
            else:  # it gave up on a level that better prices have raised since
                new, highest.level = [waiting.pop()], -np.inf
        goal = self._goal(waiting[-1].promise if waiting else -np.inf)
        worth_it = [node for node in waiting if goal < min(node.bound, self.top.lowest)]
        stopped = self._prove(worth_it, goal) or ("rounding limit" if is_stuck else None)
        return "node limit" if self.settled > MAX_REGIONS else stopped

    def run(self) -> GlobalBound:
        best, stopped = self.best, None
        if self.top.bound > -np.inf:
            self._first_round()
        while True:
            for node in reversed(self._nodes()):
                by_halves = max((half.lowest for half in node.halves), default=np.inf)
                node.lowest = min(node.bound, by_halves)
            self._report(0)
            if (is_closed := self.top.lowest <= self.target(1)) or stopped:
                break
            stopped = self._round()
        if best.prices is None:
            raise self._no_prices(is_closed and best.is_worst_sure)
        found = best.value + self.joint.rounding(best.prices)
        bound = float(max(self.top.lowest, self.in_root, found))
        stopped = None if bound <= self.target(1) else stopped or "rounding limit"
        return GlobalBound(best.prices, bound, stopped, tuple(self.history), self._claims(bound))

    def _no_prices(self, is_proved: bool) -> Exception:
        what = f"all of these at once: {self.joint.listing()}"
        if is_proved:
            return Infeasible(f"it is proved that no prices meet {what}")
        return UnmetGoals(
            f"no prices were found that meet {what}. That there are none is not proved; ease a "
            "rule or a goal, or raise the time limit"
        )

    def _claims(self, bound: float) -> dict[str, Any] | None:
        if not self.effort.certify or bound == np.inf:
            return None
        regions, nodes = [], []
        for node in self._nodes(bound):
            if node.split and node.bound > bound:
                regions.append({"split": node.split.by_name(self.joint)})
                continue
            assert node.claims
            regions.append(node.claims)
            nodes += node.claims.pop("nodes", [])
        all_nodes = RecordedNodes(chain, *nodes)
        return {"roots": self.root.claims, "regions": regions, "nodes": all_nodes}
