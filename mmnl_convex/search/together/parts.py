"""A region's problem at some multipliers, as ordinary forms whose bounds add up (Lemma 61)."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...budget import Budget
from ...errors import NO_PRICES, SolverError
from ...form.choice import with_left_out
from ...form.form import Form
from ...form.joint import Joint
from ...form.rows import SalesRow, SeparableRows
from ...form.standing import is_allowed
from ...local.climbers import climber
from ...local.swaps import sweep
from ...logit import EPS, Array, Mask
from ...threads import one_blas_thread
from ..lines.finding import Book
from ..proving import prove
from ..reductions.lines import prove_line
from ..tolerances import JUST_UNDER
from ..tree import Effort, GlobalBound
from .region import Region

LEAST_MIX = 1e-4  # of the gap
DROWNED = 1e-7  # a weight on revenue so small beside that on share puts break-even too far out
FOR_THE_PROOFS = 0.6  # of the room above the peaks, which leaves some for any that were missed
SUBSIDISED = 5.0  # times another part's room: negative tolls leave many peaks nearly level
SCANNED = 9  # prices of each product, across its range, in a look for another peak


class Multipliers(NamedTuple):
    """The markets' `mix`, those `on_goals`, and the `tolls` (market, product) on prices."""

    mix: Array
    on_goals: Array
    tolls: Array

    @classmethod
    def first(cls, joint: Joint) -> Multipliers:
        return cls(joint.weights, np.zeros(len(joint.counts)), np.zeros(joint.sold.shape))

    def tidied(self, joint: Joint, gap: float) -> Multipliers:
        """A market with next to no weight leaves a pool. As a part it needs some to be searched."""
        if joint.together == "total":
            return self
        least = LEAST_MIX * min(gap, 1)
        mix = self.mix * (self.mix > least) if joint.can_pool else np.maximum(self.mix, least)
        return self._replace(mix=mix / mix.sum())


def takes_tolls(region: Region) -> bool:
    """A product that is left out has no price to put a toll on, so the line must be decided."""
    return not (region.joint.can_pool or region.undecided.any())


@dataclass(eq=False)
class Part:
    """One market or all of them, as a `form` of the products that it `prices`.

    Attributes:
        stated: what a certificate says of that form.
        excess: the most that the market earns beyond that form.
        peak, value: the best allowed list known, for all products of the joint problem.
    """

    form: Form
    prices: Mask
    stated: dict[str, Any]
    excess: float
    peak: Array | None = None
    value: float = -np.inf

    @classmethod
    def of(cls, region: Region, at: Multipliers, r: int) -> Part:
        """For market `r` or, where the markets are pooled, for all."""
        joint, own, excess = region.joint, region.joint.sold[r], 0.0
        if joint.can_pool:
            form = joint.pooled(at.mix).without_constant()
        else:
            form, rows, mix = joint.forms[r], joint.goals[r].widened, at.mix[r]
            on_goals = at.on_goals * joint.goal_weights[:, r]
            revenue = mix * form.objective.revenue + on_goals @ rows.revenue
            shares = mix * form.objective.shares + on_goals @ rows.shares
            dropped = revenue * (np.abs(revenue) < DROWNED * np.abs(shares) * form.sensitivity)
            revenue = revenue - dropped
            ends = np.where(dropped > 0, region.high[r, own], region.low[r, own])
            excess = np.max(dropped[dropped != 0] * ends[dropped != 0], initial=0.0)
            choice = form.choice and replace(form.choice, fixed_costs=mix * form.choice.fixed_costs)
            form = form.changed(objective=SalesRow("dualised", revenue, shares), choice=choice)
        form = form.within(region.low[r, own], region.high[r, own]).changed(bound_rules=None)
        stated: dict[str, Any] = {
            "low": [price if price > -np.inf else None for price in form.floor.tolist()],
            "high": [price if price < np.inf else None for price in form.cap.tolist()],
            "revenue": form.objective.revenue.tolist(),
            "shares": form.objective.shares.tolist(),
        }
        if form.choice:
            stated["fixed_costs"] = form.choice.fixed_costs.tolist()
            form = form.changed(choice=region.decided(form.choice, own))
        if form.choice and not region.undecided.any():
            stated["implied"] = form.implied_rules(region.offered[own])
            form, own = form.among(region.offered[own]), own & region.offered
        if at.tolls[r, own].any() and takes_tolls(region):
            form = form.changed(tolls=SeparableRows.linear("tolls", at.tolls[r, own]))
        return cls(form, own, stated, excess)

    def listed(self, own: Array) -> Array:
        """Prices of its form, as a list for all products."""
        return with_left_out(self.prices, own)

    def moved_in(self, prices: Array) -> Array | None:
        """A list, moved into its bounds, if it is then allowed."""
        own = self.form.clip(prices[self.prices])
        return self.listed(own) if is_allowed(self.form, own) else None

    def consider(self, lists: list[Array]) -> None:
        """Take the best of some allowed `lists` as the peak."""
        for prices in lists:
            if (value := self.form.value(prices[self.prices])) > self.value:
                self.peak, self.value = prices, value

    def climbs(self, budget: Budget) -> list[Array]:
        """Allowed lists from local searches: one from its peak, and one from a scan."""
        form, known = self.form, [] if self.peak is None else [self.peak[self.prices]]
        if not form.n_products:
            return [self.listed(np.zeros(0))]
        if form.choice:
            book = Book(form, known)
            for prices in book.ranked():
                book.climb(prices, budget)
            with suppress(*NO_PRICES):  # the region's decisions may leave it no line
                book.search(budget, is_first=True)
            return [*map(self.listed, book.ranked()[:2])]
        found, (low, high) = [], form.interval
        with suppress(*NO_PRICES, SolverError):
            local = climber(form, known, budget)
            found.append(local(known[0] if known else (low + high) / 2, budget).prices)
            across = form.domains.nearest(np.linspace(low, high, SCANNED).T)
            scanned = sweep(form, found[0], lambda _: across, budget)
            if scanned is not found[0] and is_allowed(form, scanned):
                found.append(local(scanned, budget).prices)
        return [self.listed(prices) for prices in found if is_allowed(form, prices)]

    def job(
        self, value: float, slack: float, spare: float, effort: Effort
    ) -> partial[GlobalBound | None]:
        """A call, for any process, that bounds it by a `value` and some `slack`.

        A peak that is more than `spare` above that value leaves its region open in any case.
        """
        start = self.form.interval.mean(axis=0) if self.peak is None else self.peak[self.prices]
        settings = {"gap": slack / max(abs(value), slack), "enough": value + slack}
        settings |= {"spare": spare - slack, "certify": effort.certify, "memory": effort.memory}
        return partial(_prove_part, self.form, start, effort.budget.deadline(), settings)


@dataclass(frozen=True, eq=False)
class _PartEffort(Effort):
    """Once a value passes `enough` by more than `spare`, a bound as far again above it will do."""

    spare: float = np.inf

    def room(self, value: float) -> float:
        beyond = value + self.constant - self.enough - self.spare if self.enough > -np.inf else 0.0
        return max(super().room(value), beyond)


@one_blas_thread
def _prove_part(
    form: Form, start: Array, deadline: float, settings: dict[str, Any]
) -> GlobalBound | None:
    effort = _PartEffort(budget=Budget.until(deadline), **settings)
    if form.choice:
        return prove(form, start, effort)
    return prove_line(
        lambda task: prove(task.form, task.prices, task.effort, task.local),
        effort,
        form,
        start,
        effort.enough,
    )


class Dual:
    """A `region`'s `parts` at some multipliers. Their sum and the `constant` bound the value."""

    def __init__(self, region: Region, at: Multipliers, spills: Array) -> None:
        joint = region.joint
        at = at._replace(tolls=at.tolls * (takes_tolls(region) & region.offered))
        self.region, self.multipliers = region, at
        self.parts = [Part.of(region, at, r) for r in range(1 if joint.can_pool else len(at.mix))]
        constants = np.array([-form.objective.limit for form in joint.forms])
        terms = [at.mix * constants, -at.mix * joint.offsets]
        size = at.mix @ [np.abs(f.choice.fixed_costs).sum() if f.choice else 0 for f in joint.forms]
        if not joint.can_pool:
            # Each toll is paid back on a price that the links hold near the product's lowest.
            net = np.where(at.tolls > 0, at.tolls * joint.ratios, at.tolls).sum(axis=0)
            terms += [(net * region.anchors).max(axis=0)]
            terms += [-at.on_goals * joint.goals[0].widened.limits, at.on_goals * spills]
            terms += [np.array([part.excess for part in self.parts])]
            size += self._gross()
        self.constant = float(sum(own.sum() for own in terms))
        size += sum(np.abs(own).sum() for own in terms)
        self._eps = 4 * EPS * (sum(joint.sold.shape) + len(spills) + 8)
        self.constant += self._eps * size

    def _gross(self) -> float:
        """The size of the terms in the parts' earnings and tolls, which were rounded."""
        joint, at = self.region.joint, self.multipliers
        reach = np.where(joint.sold, np.maximum(-self.region.low, self.region.high), 0)
        size = float((np.abs(at.tolls) * reach * joint.ratios).sum())
        for r, own in enumerate(joint.by_market(reach)):
            rows = [joint.forms[r].objective, *joint.goals[r].rows]
            per_sale = [(np.abs(row.revenue) * own + np.abs(row.shares)).max() for row in rows]
            size += np.append(at.mix[r], at.on_goals * joint.goal_weights[:, r]) @ per_sale
        return size

    @property
    def estimate(self) -> float:
        """The bound, if no part has a higher peak than is known. It proves nothing."""
        return self.constant + sum(part.value for part in self.parts)

    @property
    def peaks(self) -> Array:
        """As a table."""
        return np.array([part.peak for part in self.parts]) + np.zeros(self.region.low.shape)

    @property
    def can_be_proved(self) -> bool:
        """A part with no allowed prices can be ruled out, but not while it chooses the line."""
        return not any(part.peak is None and part.form.choice for part in self.parts)

    def jobs(self, goal: float, effort: Effort) -> list[partial[GlobalBound | None]]:
        """A proof for each part. They share the room that the peaks leave under the `goal`."""
        values = np.array([part.value for part in self.parts])
        if (is_lost := values == -np.inf).any():  # such a part can be bounded as low as it takes
            rest = self.constant + values[~is_lost].sum()
            values[is_lost] = (goal - self.region.joint.money - rest) / is_lost.sum()
        room = goal - self.constant - values.sum()
        # A pooled part's higher peak may be better prices, which raise the goal with them.
        used, spare = (FOR_THE_PROOFS, room) if len(values) > 1 else (JUST_UNDER, np.inf)
        needs = np.where([part.form.tolls.slopes.sum() < 0 for part in self.parts], SUBSIDISED, 1)
        slacks = np.maximum(used * room * needs / needs.sum(), 1e-300).tolist()
        each = zip(self.parts, values.tolist(), slacks, strict=True)
        return [part.job(value, slack, spare, effort) for part, value, slack in each]

    def bound(self, proofs: Sequence[GlobalBound | None]) -> float:
        bounds = [proof.upper_bound if proof else np.inf for proof in proofs]
        return self.constant + sum(bounds) + self._eps * sum(map(abs, bounds))

    def claims(self, proofs: list[GlobalBound]) -> dict[str, Any]:
        """As a region of a certificate, with a list of the `nodes` of each part."""
        joint, at, parts = self.region.joint, self.multipliers, []
        for part, proof in zip(self.parts, proofs, strict=True):
            parts.append(part.stated | {"upper_bound": proof.upper_bound} | (proof.claims or {}))
        found: dict[str, Any] = {"nodes": [part.pop("nodes", ()) for part in parts]}
        if joint.together != "total":
            found["mix"] = at.mix.tolist()
        if joint.can_pool:
            return found | {"pooled": parts[0]}
        if takes_tolls(self.region):
            found["tolls"] = [own.tolist() for own in joint.by_market(at.tolls)]
        return found | {"multipliers": at.on_goals.tolist(), "parts": parts}
