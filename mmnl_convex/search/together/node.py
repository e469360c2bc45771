"""A node of the tree over regions: choosing its multipliers, and where to split it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...budget import Budget
from ...form.choice import offered_at
from ...logit import Array
from ..tree import GlobalBound
from .parts import Dual, Multipliers
from .region import Region, Split
from .stepping import Surroundings, step_in_multipliers

DualAt = Callable[[Region, Multipliers], Dual]

MOST_STEPS, GAINING = 40, 0.7  # a step that leaves more of the excess uses up a try
HOPE = 3.0  # times the gain that the next multipliers promise: what further ones may yet gain
BOLDER, BOLDEST = 2.0, 1e6  # times a Newton step in the multipliers: after one that gains; at most
TIED = 1e-5  # a list with so much weight in the best mean of them counts as a tie


class Ties(NamedTuple):
    """The `lists` (list, product) of one part that are best at once, and their `weights`."""

    lists: Array
    weights: Array

    @classmethod
    def among(cls, lists: Array, weights: Array) -> Ties:
        kept = weights > TIED
        return cls(lists[kept], weights[kept] / weights[kept].sum())


@dataclass(eq=False)
class Node:
    """A region, and in the end a proof of its `bound`, or two `halves`, or both.

    Attributes:
        lists: by part, the price lists seen so far.
        dual: at its best `multipliers`, once it has been settled.
        level: what those were tuned toward. It is minus infinity until then, and again once a
            proof has found a peak that they ignore.
        lowest: the lesser of its `bound` and what its halves prove.
    """

    region: Region
    multipliers: Multipliers
    lists: list[list[Array]]
    ties: list[Ties] = field(default_factory=list)
    dual: Dual = field(init=False)
    level: float = -np.inf
    bound: float = np.inf
    claims: dict[str, Any] | None = None
    split: Split | None = None
    halves: list[Node] = field(default_factory=list)
    lowest: float = np.inf

    def __post_init__(self) -> None:
        if self.region.is_empty:
            self.bound, self.claims = -np.inf, {"empty": True}

    def _climbed(self, dual: Dual, budget: Budget) -> Dual:
        for part, lists in zip(dual.parts, self.lists, strict=True):
            part.consider(lists)
            lists += (new := part.climbs(budget))
            part.consider(new)
        return dual

    def _tuned(self, best: Dual, dual_at: DualAt, level: float, tries: int, budget: Budget) -> Dual:
        """Step in the multipliers, for as long as that may bring the peaks down to a `level`."""
        joint, region = self.region.joint, self.region
        # Until the lists seen promise a gain that is not there, the steps grow ever longer.
        boldness, has_misled = 1.0, False
        for _ in range(MOST_STEPS):
            if best.estimate <= level or tries <= 0 or budget.stop_reason():
                break
            near = Surroundings(joint, best.peaks, best.multipliers)
            seen = [np.array(own) for own in self.lists]
            if (step := step_in_multipliers(near, region, seen, boldness)) is None:
                break
            self.ties = [*map(Ties.among, seen, step.weights)]
            if HOPE * (best.estimate - step.promises) < best.estimate - level:
                if has_misled or boldness > BOLDEST:
                    break
                boldness *= BOLDER**3
                continue
            tried = self._climbed(dual_at(region, step.multipliers), budget)
            for part, lists, old in zip(best.parts, self.lists, seen, strict=True):
                part.consider(lists[len(old) :])
            # Multipliers that are tuned to the limit leave many ties, and so a slow proof.
            tries -= tried.estimate - level > GAINING * (best.estimate - level)
            if tried.estimate < best.estimate:
                best, boldness = tried, BOLDER * boldness
            else:
                has_misled = True
        return best

    def settle(self, dual_at: DualAt, level: float, tries: int, budget: Budget) -> Dual:
        """Find its parts' peaks, and multipliers that bring those down to a `level` if any do."""
        first, self.ties = dual_at(self.region, self.multipliers), []
        for part, lists in zip(first.parts, self.lists, strict=True):
            moved = (part.moved_in(prices) for prices in lists)
            lists[:] = {own.tobytes(): own for own in moved if own is not None}.values()
        self.dual = self._tuned(self._climbed(first, budget), dual_at, level, tries, budget)
        self.multipliers, self.level = self.dual.multipliers, level
        return self.dual

    @property
    def is_settled(self) -> bool:
        return self.level > -np.inf

    @property
    def promise(self) -> float:
        """About the least bound that can be proved at its multipliers."""
        return self.dual.estimate if self.dual.can_be_proved else np.inf

    def take(self, proofs: list[GlobalBound]) -> None:
        """Keep the bound from a proof of each part, and any higher peaks that those found."""
        dual = self.dual
        if (bound := dual.bound(proofs)) < self.bound:
            self.bound, self.claims = bound, dual.claims(proofs)
        for part, lists, proof in zip(dual.parts, self.lists, proofs, strict=True):
            if proof and (found := part.moved_in(part.listed(proof.prices))) is not None:
                lists.append(found)
                if part.form.value(found[part.prices]) > part.value:
                    self.level = -np.inf

    def _line_split(self, dual: Dual) -> Split:
        """On the undecided product whose odds of being offered are most even."""
        lists = [(part.prices, part.peak) for part in dual.parts if part.peak is not None]
        for part, ties in zip(dual.parts, self.ties, strict=False):
            lists += [(part.prices, own) for own in ties.lists]
        asked = sum((own * 1.0 for own, _ in lists), 1e-9)
        odds = sum(offered_at(prices) * 1.0 for _, prices in lists) / asked
        return Split(int((self.region.undecided * (1 + odds * (1.01 - odds))).argmax()))

    def _price_split(self, dual: Dual) -> Split | None:
        """Between the lists that tie, where they differ most. With no ties, of the widest range."""
        joint, b = self.region.joint, self.region.joint.sensitivity
        bend = Surroundings(joint, dual.peaks, dual.multipliers).bend
        bend = bend.sum(axis=0, keepdims=True) if joint.can_pool else bend
        low, high = (end[: len(bend)].copy() for end in (self.region.low, self.region.high))
        widths = np.nan_to_num((high - low) * b, posinf=0.0) * offered_at(dual.peaks[: len(bend)])
        scores = 1e-12 * bend / b**2 * np.where(widths > 1e-9, widths, 0) ** 2
        for r, (lists, weights) in enumerate(self.ties):
            spread = np.ptp(lists, axis=0)
            apart = bend[r] * (weights @ np.abs(lists - weights @ lists)) * np.fmin(spread, 1 / b)
            differ = (spread * b > 1e-6) & (apart > scores[r])
            scores[r, differ], low[r, differ] = apart[differ], lists.min(axis=0)[differ]
            high[r, differ] = lists.max(axis=0)[differ]
        r, i = map(int, np.unravel_index(scores.argmax(), scores.shape))
        # A price that sells nothing may be anywhere, so the cut stays near the lower one.
        at = low[r, i] + min((high[r, i] - low[r, i]) / 2, 2 / b[i]) if scores[r, i] > 0 else np.nan
        return Split(i, r, float(at)) if low[r, i] < at < high[r, i] else None

    def _best_split(self, dual: Dual) -> Split | None:
        """Only a product that is surely offered has its price split."""
        undecided = self.region.undecided
        if not undecided.any():
            return self._price_split(dual)
        is_one_line = self.ties and len(np.unique(offered_at(self.ties[0].lists), axis=0)) == 1
        if self.region.joint.can_pool and is_one_line and (split := self._price_split(dual)):
            return Split(split.product) if undecided[split.product] else split
        return self._line_split(dual)

    def divide(self) -> bool:
        """Give it two halves, if anything is left to split."""
        if not (split := self._best_split(dual := self.dual)):
            return False
        lists = [[] if part.peak is None else [part.peak] for part in dual.parts]
        for own, ties in zip(lists, self.ties, strict=False):
            own += [*ties.lists]
        halves = self.region.halves(split)
        self.halves = [Node(half, dual.multipliers, [[*own] for own in lists]) for half in halves]
        self.split, self.lists, self.ties = split, [], []
        del self.dual
        return True
