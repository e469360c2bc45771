"""Bounding the objective by dualising the rows, with multipliers for each region of prices.

The dualised problem is an ordinary market, which the tree closes quickly. Usually one set of
multipliers is tight for all prices. Where it is not, two price lists tie for the best dualised
value on either side of a row, and splitting the prices between them parts them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ...budget import Budget
from ...errors import UnmetGoals
from ...form.form import Form
from ...form.rows import SeparableRows
from ...local.ascent import Climber
from ...local.climbers import climber, free_conditions
from ...local.multistart import starting_prices
from ...logit import Array
from ...statuses import Stop
from ..dualised import Dualised
from ..record import RecordedNodes
from ..root import Root, find_root
from ..tolerances import JUST_UNDER
from ..tree import GivenUp, GlobalBound, Progress, global_bound
from . import Task
from .choosing import Tried, choose_multipliers, leaves_revenue_weight, steadied, values_and_slacks

WITHIN = 0.5  # of the gap: multipliers must leave the rest of it for the tree to close in
MAX_MULTIPLIERS = 12  # tries in one region, for each row and once more
MAX_REGIONS = 2000
ROUGH_GAP = 0.03  # for a first bound to fall back on, where regions are needed


@dataclass(eq=False)
class _Region:
    """Price bounds, and in the end either two `parts` or a `proof` at some `multipliers`."""

    low: Array
    high: Array
    multipliers: Array
    split: tuple[int, float] | None = None  # the product, and its price at the cut
    parts: list[_Region] = field(default_factory=list)
    proof: GlobalBound | None = None
    about: dict[str, Any] = field(default_factory=dict)  # what the proof is about
    bound: float = np.inf  # on the objective, from the proof

    def all(self) -> list[_Region]:
        """Depth first, lower part first."""
        found, waiting = [], [self]
        while waiting:
            found.append(waiting.pop())
            waiting += found[-1].parts[::-1]
        return found

    def entry(self) -> dict[str, Any]:
        """The region as a certificate has it."""
        if self.split:
            return {"split": {"index": self.split[0], "at": self.split[1]}}
        assert self.proof and self.proof.claims
        return self.about | self.proof.claims["regions"][0]


class _Peak(NamedTuple):
    """A region's dualised problem as a `form`, with the best `prices` found in it."""

    dualised: Dualised
    form: Form
    root: Root | None  # if the price rows are dualised, and so are not the form's
    local: Climber
    prices: Array
    value: float  # in full, as the bound would have it


class Regions:
    """One task's regions, and its best allowed `prices` so far.

    The sales rows are always dualised. The price rows are too if it is to use `tolls`, and
    otherwise stay constraints of the tree.
    """

    def __init__(self, task: Task, tolls: bool) -> None:
        self.tolls, form, prices = tolls, task.form, task.prices
        self.dualised_rows = np.repeat([tolls, True], [len(form.price_rows), len(form.sales_rows)])
        self.form, self.local, self.effort = form, task.local, task.effort
        self.budget = task.effort.budget
        self.prices, self.value = prices, form.value(prices)
        self.seen = [prices]  # every list that has been best at some multipliers
        self.history: list[Progress] = []
        self.ceiling = np.inf  # the best bound so far on all prices
        self.loose: _Region | None = None  # the whole, if its best multipliers leave a gap
        self.multipliers = self._at_best_prices()
        # To fall back on, where the best multipliers leave no ordinary market.
        is_ordinary = form.objective.is_like_profit
        self.safe = np.zeros_like(self.multipliers) if is_ordinary else self.multipliers

    def can_dualise(self) -> bool:
        """Whether any multipliers are known that make the problem an ordinary market."""
        return leaves_revenue_weight(self.form, self.safe)

    def _target(self, part_of_gap: float) -> float:
        return self.value + part_of_gap * self.effort.room(self.value)

    def _at_best_prices(self) -> Array:
        """The multipliers at which the best prices are stationary."""
        return free_conditions(self.form, self.prices, self.budget).multipliers * self.dualised_rows

    def _lists(self, region: _Region) -> Array:
        """The prices seen so far, moved into the region, as (product, list)."""
        lists = np.unique(np.clip(self.seen, region.low, region.high), axis=0).T
        rules = self.form.price_rows.widened
        allowed = (rules.matrix @ lists <= rules.limits[:, None]).all(axis=0)
        return lists[:, allowed] if allowed.any() and not self.tolls else lists

    def _dualised(self, region: _Region) -> tuple[Dualised, Form, Root | None]:
        """The region's dualised problem, as a form without the rows that are dualised."""
        form = self.form
        rows = form.price_rows.widened, form.sales_rows.widened
        dualised = Dualised(form.objective, *rows, region.multipliers)
        by_sales = dualised.without_price_rows()
        free = form.without_sales_rows().within(region.low, region.high)
        free = free.changed(objective=by_sales.as_objective())
        if not self.tolls:
            return by_sales, free, None
        # A toll can make it pay to move a price without end, so the price rows first give a box.
        root = find_root(free, by_sales.value_for(self.value))
        if (root.low > root.high).any():
            raise UnmetGoals("no prices were found that meet the rules in one region")
        own = form.tolls.slopes
        free = free.within(root.low, root.high).changed(
            price_rows=SeparableRows.none(form.n_products),
            tolls=SeparableRows.linear("tolls", (dualised.tolls + own) / dualised.scale),
        )
        dualised.gross_tolls += np.abs(own)
        dualised.allow_for_tolls(np.abs([root.low, root.high]).max())
        return dualised, free, replace(root, form=free)

    def _peak(self, region: _Region, fresh: int) -> _Peak:
        """Climb in the dualised problem from the two best lists seen, and some `fresh` starts."""
        form, lists = self.form, self._lists(region)
        dualised, free, root = self._dualised(region)
        local = climber(free, lists.T, self.budget)
        values, slacks = values_and_slacks(form, lists)
        starts = [*lists.T[np.argsort(-values - region.multipliers @ slacks)[:2]]]
        starts += islice(starting_prices(free, fresh, len(self.seen)), 2 * fresh)
        peaks = [local(start, self.budget) for start in starts]
        self.seen += [peak.prices for peak in peaks]
        best = max(peaks, key=lambda peak: peak.value)
        return _Peak(
            dualised,
            free,
            root,
            local,
            best.prices,
            dualised.scale * best.value + dualised.constant,
        )

    def _prove(self, region: _Region, peak: _Peak, within: float | None = None) -> bool:
        """Run the tree on the dualised problem, and say whether that gave the region its proof.

        It aims to close the gap, and gives up on finding a higher peak. For multipliers that cannot
        close it, it aims instead to get `within` this much of the peak.
        """
        dualised, done = peak.dualised, self.history[-1].nodes if self.history else 0
        is_whole = region.low is self.form.floor and region.high is self.form.cap

        def report(state: Progress) -> None:
            if is_whole:
                self.ceiling = min(self.ceiling, dualised.in_full(state.upper_bound))
            seconds, nodes = self.effort.budget.elapsed(), done + state.nodes
            state = Progress(seconds, nodes, state.open_nodes, self.value, self.ceiling)
            self.history.append(state)
            if self.effort.progress:
                self.effort.progress(state)

        def improve(prices: Array) -> Array:
            self.seen.append(peak.local(prices, self.budget).prices)
            return self.seen[-1]

        too_high, gap = self._target((1 + WITHIN) / 2), 0.0
        if within is not None:
            too_high, gap = np.inf, within / max(abs(peak.value - dualised.constant), 1e-300)
        effort = replace(self.effort, constant=0.0, enough=-np.inf)  # those are of the whole
        try:
            proof = global_bound(
                peak.form,
                peak.prices,
                improve,
                replace(effort, gap=gap, budget=self.budget, progress=report),
                enough=dualised.value_for(self._target(JUST_UNDER)),
                root=peak.root,
                give_up=lambda value: dualised.in_full(value) > too_high,
            )
        except GivenUp as higher:
            self.seen.append(higher.prices)
            return False
        region.proof, region.bound = proof, dualised.in_full(proof.upper_bound)
        on_prices, on_sales = np.split(region.multipliers, [len(self.form.price_rows)])
        costs = peak.form.objective.break_even
        region.about = {"multipliers": on_sales.tolist(), "costs": costs.tolist()}
        if self.tolls:
            scaled, tolls = on_prices / dualised.scale, peak.form.tolls.slopes
            region.about["rules"] = {"multipliers": scaled.tolist(), "tolls": tolls.tolist()}
        return True

    def _settle(self, region: _Region) -> Array | None:
        """Prove the region's bound if any multipliers will. If not, gives the lists that tie."""
        if ((region.low <= self.prices) & (self.prices <= region.high)).all():
            region.multipliers = self._at_best_prices()
        best = Tried(region.multipliers, np.inf)
        for turn in range(MAX_MULTIPLIERS * (1 + self.dualised_rows.sum())):
            if leaves_revenue_weight(self.form, region.multipliers):
                peak = self._peak(region, fresh=0 if turn else 2)
                if peak.value <= self._target(WITHIN):
                    if self._prove(region, peak):
                        return None
                elif peak.value < best.peak:
                    best = Tried(region.multipliers, peak.value)
            lists = self._lists(region)
            choice = choose_multipliers(self.form, lists, self.value, self.dualised_rows)
            region.multipliers, promised, mix = choice
            # Once no multipliers can close the region, fairly good ones are enough to split it by.
            short = promised - self._target(WITHIN)
            if (short > 0 and best.peak - promised <= 2 * short) or self.budget.stop_reason():
                break
            if self.dualised_rows.sum() > 1 and promised < best.peak < np.inf:
                region.multipliers = steadied(self.form, lists, choice, best, self.dualised_rows)
        if leaves_revenue_weight(self.form, region.multipliers):
            region.multipliers = best.multipliers
        tied = mix > 1e-9
        return lists[:, tied] if tied.sum() > 1 else lists[:, [mix.argmax()]]

    def _improve(self, ties: Array) -> bool:
        """Climb, within the rows, from the lists that tie and from between them."""
        before = self.value
        for start in (ties.mean(axis=1), *ties.T[:2]):
            reached = self.local(start, self.budget).prices
            if (value := self.form.value(reached)) > self.value:
                self.prices, self.value = reached, value
                self.seen.append(reached)
        return self.value > before + 0.1 * self.effort.room(before)

    def _split(self, region: _Region, ties: Array) -> bool:
        """Halve the price whose difference among the lists matters most, if any differs."""
        if ties.shape[1] < 2:
            ties = np.column_stack([ties, np.clip(self.prices, region.low, region.high)])
        sales, spread, b = self.form.demand.sales_at(ties), np.ptp(ties, 1), self.form.sensitivity
        i = int((sales.max(axis=1) * np.minimum(spread * b, 1) * spread).argmax())
        # A price that sells nothing may be anywhere, so the cut stays near the lowest.
        at = float(ties[i].min() + min(spread[i] / 2, 2 / b[i]))
        if not (spread[i] * b[i] > 1e-9 and region.low[i] < at < region.high[i]):
            return False
        cut = np.arange(len(spread)) == i
        region.split = i, at
        region.parts = [
            _Region(region.low, np.where(cut, at, region.high), region.multipliers),
            _Region(np.where(cut, at, region.low), region.high, region.multipliers),
        ]
        return True

    def _outcome(self, root: _Region, stopped: Stop | None) -> GlobalBound:
        regions = root.all()
        proofs = [region.proof for region in regions if region.proof]
        bound = max(self.value, *(region.bound for region in regions if region.proof))
        claims = None
        if self.effort.certify:
            nodes = RecordedNodes(
                chain, *(proof.claims["nodes"] for proof in proofs if proof.claims)
            )
            claims = {"regions": [region.entry() for region in regions], "nodes": nodes}
        is_short = bound - self.value > self.effort.room(self.value)
        stopped = (stopped or "rounding limit") if is_short else None
        found = GlobalBound(self.prices, bound, stopped, (), claims)
        return found.after(self.history, self.prices, self.value, stopped)

    def whole(self) -> tuple[GlobalBound, Array | None]:
        """A bound by one set of multipliers. If none close it, a rough one, and the ties."""
        root = _Region(self.form.floor, self.form.cap, self.multipliers)
        ties = self._settle(root)
        while ties is not None and self._improve(ties):
            ties = self._settle(root)
        if root.proof:
            return self._outcome(root, root.proof.stopped), None
        is_ordinary = leaves_revenue_weight(self.form, root.multipliers)
        self.multipliers = root.multipliers if is_ordinary else self.safe
        return self.loosely(ROUGH_GAP), ties

    def loosely(self, gap: float = 0.0) -> GlobalBound:
        """The whole's bound, as near to its peak as that is to the best prices, or to `gap`."""
        self.budget = self.effort.budget
        root = _Region(self.form.floor, self.form.cap, self.multipliers)
        peak = self._peak(root, fresh=0)
        within = max(peak.value - self.value, gap * abs(self.value), 1e-300)
        if self.loose is None or self.loose.bound > peak.value + within:
            self._prove(root, peak, within)
        if self.loose is None or root.bound <= self.loose.bound:
            self.loose = root
        assert self.loose.proof
        return self._outcome(self.loose, self.budget.stop_reason() or self.loose.proof.stopped)

    def in_parts(self, ties: Array, budget: Budget) -> GlobalBound | None:
        """Split until every region closes. None if a limit or rounding stops that."""
        self.budget, root = budget, _Region(self.form.floor, self.form.cap, self.multipliers)
        if not self._split(root, ties):
            return None
        waiting = [*root.parts]
        for _ in range(MAX_REGIONS):
            if not waiting or self.budget.stop_reason():
                break
            region = waiting.pop(0)
            if (tied := self._settle(region)) is None:
                if region.bound > self._target(1.0):
                    return None
            elif self._improve(tied):
                waiting.append(region)
            elif leaves_revenue_weight(self.form, region.multipliers) and self._split(region, tied):
                waiting += region.parts
            else:
                return None
        return None if waiting else self._outcome(root, None)
