"""`sample=True`: how far a gain can be trusted, if the segments are a random sample of people.

Nothing here is proved. The gain in the sample errs in two ways, and each gets an estimate. Other
people would give another gain at the same prices: that is the standard error. And the prices were
tuned to these very people, which flatters them: cross-validation measures that, by choosing prices
without some respondents and scoring them on those.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Block, Displayable, Table
from ..errors import InputError, SolverError
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..model.today import OTHER_CUSTOMERS, same_people
from ..money import Money, amounts_of
from ..stages import stage
from .gain import Gain
from .people import MANY, Respondents

FOLDS = 5
SHUFFLES = 3  # with 105 respondents, one shuffle's figure varies by about a tenth

# Gives the best prices that it can find for a market, within so many seconds.
Chooser = Callable[[Market, float], Array]


@dataclass(frozen=True, repr=False)
class Sample(Displayable):
    """Estimates of a gain over today, or over audited prices, per potential customer.

    Attributes:
        gain: in the sample, in the objective.
        standard_error: of that gain, were the same prices tried on another sample of this size.
        held_out_gain: on respondents who had no say in the prices. None if it was not worked out.
        respondents: how many there are. The draws of one respondent count as one.
        failure: why there is no held-out gain, or None.
        money: how to write these amounts.
    """

    gain: float
    standard_error: float
    held_out_gain: float | None
    respondents: int
    failure: str | None
    money: Money

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data."""
        names = ("gain", "standard_error", "held_out_gain", "respondents", "failure")
        return {name: getattr(self, name) for name in names}

    def in_words(self) -> str:
        """What the figures mean for a decision."""
        total = self.money.headline
        margin = 2 * self.standard_error
        said = [
            f"With other people in place of these {self.respondents:,}, the same prices might gain "
            f"from {total(self.gain - margin)} to {total(self.gain + margin)} (two standard errors "
            "either way)."
        ]
        if self.held_out_gain is None:
            said.append(f"The gain on people left out was {NOT_WORKED_OUT}: {self.failure}.")
        else:
            verb = "gained" if self.held_out_gain >= 0 else "lost"
            said.append(
                f"On people who were left out when prices were chosen, they {verb} "
                f"{total(abs(self.held_out_gain))}."
            )
            if self.held_out_gain < self.gain:
                said.append("Plan on that, as prices flatter the sample that they were fitted to.")
        if self.respondents < MANY:
            said.append("With so few people, both figures are rough.")
        return " ".join(said)

    def blocks(self) -> list[Block]:
        total = self.money.total
        held_out = self.held_out_gain
        facts = [
            ("gain in the sample", total(self.gain, sign=True)),
            ("standard error", total(self.standard_error)),
            ("held-out gain", NOT_WORKED_OUT if held_out is None else total(held_out, sign=True)),
        ]
        return [Table((), facts, f"Estimates, not proved ({self.money.per})"), self.in_words()]

    def __repr__(self) -> str:
        return f"Sample(gain={self.gain:.6g}, standard_error={self.standard_error:.4g})"


def require_sample(problem: PricingProblem, before: Snapshot | None) -> None:
    """Refuse, before any search, a problem in which there is no gain to estimate."""
    if before is None:
        raise InputError(
            "--sample estimates the gain over current prices, so every product needs a "
            "current_price"
        )
    if same_people(problem.market.whole, before.market) is None:
        raise InputError(f"--sample needs each person's own gain, but {OTHER_CUSTOMERS}")
    if problem.form.penalties:
        raise InputError(
            "--sample needs an objective that is a mean over people, with no penalties"
        )
    if len(Respondents.of(problem.market)) < 2:
        raise InputError("--sample needs a sample of people, and this market has only one")


def _gains(problem: PricingProblem, prices: Array, before: Snapshot) -> Array:
    """By segment. `require_sample` has seen to it that they are the same people."""
    gain = Gain(before, Snapshot.of(problem.market, prices), problem)
    gains = gain.by_segment()
    assert gains is not None
    return gains - gain.fixed_costs(gain.after) + gain.fixed_costs(before)


def estimate(
    problem: PricingProblem,
    prices: Array,
    before: Snapshot,
    choose: Chooser,
    money: Money,
    seed: int,
    budget: Budget,
) -> Sample:
    """For the best `prices` of a `problem`. `choose` prices each part of the sample afresh."""
    people = Respondents.of(problem.market)
    gains = people.means(_gains(problem, prices, before))
    gain = float(people.weights @ gains)
    # Of a weighted mean; with equal weights it is the usual s / sqrt(n).
    squares = float(((people.weights * (gains - gain)) ** 2).sum())
    error = math.sqrt(squares * len(people) / (len(people) - 1))
    held_out, failure = None, None
    try:
        held_out = _held_out_gain(problem, people, before, choose, seed, budget)
    except (InputError, SolverError) as fault:
        failure = f"on part of the sample, {fault}"
    if held_out is None and failure is None:
        failure = "it was interrupted" if budget.interrupt.value else "the time limit was reached"
    return Sample(
        gain, error, held_out, len(people), failure, amounts_of(problem.objective_name, money)
    )


def _held_out_gain(
    problem: PricingProblem,
    people: Respondents,
    before: Snapshot,
    choose: Chooser,
    seed: int,
    budget: Budget,
) -> float | None:
    """Each respondent's gain at prices chosen without their fold, averaged over shuffles.

    None if the `budget` ends first.
    """
    rng = np.random.default_rng(seed)
    count = min(FOLDS, len(people))
    shuffles = SHUFFLES if len(people) > FOLDS else 1  # otherwise all are the same
    folds = [rng.permutation(len(people)) % count for _ in range(shuffles)]
    left_out = [(fold == j)[people.of_segment] for fold in folds for j in range(count)]
    total = 0.0
    for done, is_left_out in enumerate(left_out):
        if budget.stop_reason():
            return None
        seconds = budget.part(1 / (len(left_out) - done)).seconds
        with stage(f"pricing part {done + 1} of {len(left_out)} of the sample"):
            prices = choose(_without(problem.market, is_left_out), seconds)
        gains = _gains(problem, prices, before)
        total += float((problem.market.weights * gains)[is_left_out].sum())
    return None if budget.interrupt.value else total / shuffles


def _without(market: Market, is_left_out: Any) -> Market:
    """The market with those segments at weight 0. A firm keeps its rivals, whom rules may name."""
    sizes = dict(zip(market.segments, np.where(is_left_out, 0.0, market.weights), strict=True))
    whole = market.whole
    fewer = whole.replace(weights=[sizes.get(name, 0.0) for name in whole.segments])
    return fewer.for_firm(market.rivalry.firm, market.rivalry.held) if market.rivalry else fewer
