"""Each firm's best reply to the others' prices: first as a quick look, then with a proof."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from ..budget import Budget
from ..form.form import Form
from ..games.game import Game
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.rules import Rule
from ..model.sellers import Sellers
from ..results.batch import solve_each
from ..results.claims import claim
from ..search.feasibility import good_prices
from ..search.proving import prove
from ..search.tolerances import UNDERFLOW
from ..search.tree import Effort
from ..statuses import GameStatus, Stop
from ..threads import one_blas_thread

STARTS = 12  # the global search finds what these miss
OF_THE_GAP = 0.9  # the rest is for rounding, and for a reply that gains a hair
FINEST_GAP = 1e-12
# Of the time left. Once a firm is known to gain, more time only narrows how much.
FOR_A_GAINER = 0.1
SMALL_MARKET = 500  # products x segments; its proofs take less time than starting processes


@dataclass(frozen=True, eq=False)
class Reply:
    """One firm's best `prices` found, and what they and its present ones earn.

    Attributes:
        profit: at its present prices, as computed.
        rounding: the most by which that can be off.
        earns: at `prices`, at least.
        upper_bound: proved, on what any of its prices earn; infinite if time did not reach it.
        stopped: why the proof ended short of its gap, if it did.
        claim: the proof, for a certificate.
    """

    prices: Array
    profit: float
    rounding: float
    earns: float
    upper_bound: float = math.inf
    stopped: Stop | None = None
    claim: dict[str, Any] | None = None

    @classmethod
    def of(cls, form: Form, present: Array, best: Array) -> Reply:
        def rounding(prices: Array) -> float:
            return form.value_rounding(prices) + 1000 * UNDERFLOW

        return cls(best, form.value(present), rounding(present), form.value(best) - rounding(best))

    @property
    def gain(self) -> tuple[float, float]:
        """The least and the most that the firm can gain by moving alone."""
        least = self.earns - self.profit - self.rounding
        most = self.upper_bound - self.profit + self.rounding
        return max(0.0, math.nextafter(least, -math.inf)), math.nextafter(most, math.inf)

    @property
    def relative_gain(self) -> float:
        """The least, as a part of its profit."""
        return self.gain[0] / (abs(self.profit) + self.rounding)

    def can_gain(self, gap: float) -> bool | None:
        """Whether it can gain more than `gap` of its profit; None if that is not settled."""
        if self.relative_gain > gap:
            return True
        return False if self.gain[1] <= gap * (abs(self.profit) - self.rounding) else None


def status_of(can_gain: Iterable[bool | None]) -> GameStatus:
    """The verdict on a price list, from whether each firm can gain."""
    verdicts = list(can_gain)
    if any(verdicts):
        return "refuted"
    return "undecided" if None in verdicts else "equilibrium"


def scout(game: Game, prices: Array, seed: int, budget: Budget) -> dict[str, Reply]:
    """Each firm's best reply by a few local searches. It can show a gain, but not rule one out."""
    sellers, replies = Sellers(game.market, prices), {}
    profits = game.market.takings(prices).profits
    for done, (firm, own) in enumerate(game.own.items()):
        present, profit = prices[own], float(profits[own].sum())
        if budget.is_overdue() or (done and budget.stop_reason()):
            replies[firm] = Reply(present, profit, UNDERFLOW, profit)  # it can stay, at least
            continue
        form = game.form_of(firm, sellers[firm])
        part = budget.part(min(1, 2 / (len(game.firms) - done)))
        best = good_prices(form, [present], STARTS, seed, part, part)
        replies[firm] = Reply.of(form, present, best)
    return replies


@one_blas_thread
def _bound(
    seller: Market,
    rules: Sequence[Rule],
    present: Array,
    known: Reply,
    gap: float,
    certify: bool,
    budget: Budget,
    fraction: float,
    refutes: bool,
) -> Reply:
    """One firm's proof, in a `fraction` of the time that the `budget` has left when it begins.

    Once that is overdue a firm goes without, unless it is the one that `refutes` the prices.
    """
    if budget.is_overdue() and not refutes:
        return replace(known, stopped=budget.stop_reason())
    form, budget = PricingProblem.pose(seller, rules).form, budget.part(fraction)
    # The search's gap is measured from the best prices found, and ours from the present ones.
    left = gap if known.can_gain(gap) else gap - known.relative_gain
    effort = Effort(max(OF_THE_GAP * left, FINEST_GAP), budget, certify)
    found = prove(form, known.prices, effort)
    return replace(
        Reply.of(form, present, found.prices),
        upper_bound=found.upper_bound,
        stopped=found.stopped,
        claim=claim(form, found),
    )


@dataclass(frozen=True, eq=False)
class Prover:
    """Bounds what each firm of a `game` can gain, to a `gap`, in so many `workers`."""

    game: Game
    gap: float
    certify: bool
    workers: int

    def replies(
        self, prices: Array, known: Mapping[str, Reply], budget: Budget
    ) -> dict[str, Reply]:
        """The `known` replies to `prices`, improved where possible, and each with its bound."""
        found = self._once(prices, known, budget)
        # A firm left undecided gets the time that the others did not need, and a finer gap.
        undecided = {firm: r for firm, r in found.items() if r.can_gain(self.gap) is None}
        if undecided and not budget.stop_reason():
            for firm, reply in self._once(prices, undecided, budget).items():
                if reply.can_gain(self.gap) or reply.upper_bound <= found[firm].upper_bound:
                    found[firm] = reply
        return found

    def _once(self, prices: Array, known: Mapping[str, Reply], budget: Budget) -> dict[str, Reply]:
        game, market = self.game, self.game.market
        is_small = market.n_products * market.n_segments <= SMALL_MARKET
        workers = 1 if is_small else min(self.workers, len(known))
        sellers, best = Sellers(market, prices), max(known, key=lambda f: known[f].relative_gain)
        refuter = best if known[best].can_gain(self.gap) else None
        # Small firms go first, and leave their time to the large ones.
        firms, jobs = sorted(known, key=lambda firm: len(game.own[firm])), {}
        for done, firm in enumerate(firms):
            fraction = min(1.0, workers / (len(firms) - done))
            if known[firm].can_gain(self.gap):
                fraction = min(fraction, FOR_A_GAINER)
            options = {
                "rules": game.rules[firm],
                "present": prices[game.own[firm]],
                "known": known[firm],
                "gap": self.gap,
                "certify": self.certify,
                "budget": budget,
                "fraction": fraction,
                "refutes": firm == refuter,
            }
            if firm == refuter or not budget.is_overdue():
                jobs[firm] = sellers[firm], options
        found = _in_processes(jobs, workers) if workers > 1 and not budget.stop_reason() else {}
        for firm, (seller, options) in jobs.items():
            if firm not in found:
                found[firm] = _bound(seller, **options)  # type: ignore[arg-type]
        return {f: found.get(f) or replace(known[f], stopped=budget.stop_reason()) for f in known}


def _in_processes(
    jobs: Mapping[str, tuple[Market, dict[str, Any]]], workers: int
) -> dict[str, Reply]:
    """The replies of the jobs that ran. A Ctrl-C cancels those that had not begun."""
    loaders = [(firm, partial(jobs.__getitem__, firm)) for firm in jobs]
    outcomes = solve_each(loaders, None, workers, cast(Callable[..., Any], _bound))
    return {outcome.name: cast(Reply, outcome.result) for outcome in outcomes if outcome.result}
