"""The seeded multistart: local searches from random prices and from each segment's optimum."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..budget import Budget
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import is_allowed
from ..frames import to_frame
from ..logit import Array, frozen
from .ascent import Climber

if TYPE_CHECKING:
    import pandas as pd

OWN_OPTIMA = 16  # the largest segments' optima are starts; respondents' are much alike
SAME_OPTIMUM = 1e-3  # of 1/b


class Fallback(Evaluation):
    """Allowed prices that stand in for a climb that failed. They need not be a local optimum."""


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """Where `hits` of the starts ended, with the `value` of the objective there."""

    prices: Array
    profit: float
    hits: int
    products: tuple[str, ...] = ()
    value: float = math.nan

    def to_frame(self) -> pd.DataFrame:
        """The `price` of each product."""
        return to_frame(
            {"product": self.products or range(len(self.prices)), "price": self.prices}, "product"
        )


class Climbs(NamedTuple):
    """The `best` prices seen, and the `optima` where climbs ran to their end, best first."""

    best: Array
    optima: tuple[LocalOptimum, ...]


def starting_prices(form: Form, starts: int, seed: int) -> Iterator[Array]:
    """`starts` uniform draws from interval (9), taking turns with the segments' own optima."""
    rng, (low, high) = np.random.default_rng(seed), form.interval
    largest = np.argsort(-form.demand.weights, kind="stable")[:OWN_OPTIMA]
    own = form.segment_optimal_prices.T[largest]
    for turn in range(max(starts, len(own))):
        if turn < len(own):
            yield own[turn]
        if turn < starts:
            yield low + (high - low) * rng.random(len(low))


def _count(found: list[LocalOptimum], at: Evaluation) -> None:
    """Add the end of a climb to the optima `found`."""
    form = at.form
    profit = float((at.prices - form.costs) @ at.shares @ at.weights)
    end = LocalOptimum(frozen(at.prices), profit, 1, form.products, at.value)
    # Under rows, a price that nobody pays is left wherever the solver stopped.
    matters = at.sales >= (1e-6 * at.sales.max() if form.has_rows else 0)
    for j, known in enumerate(found):
        if np.abs((known.prices - at.prices) * form.sensitivity)[matters].max() < SAME_OPTIMUM:
            found[j] = replace(end if at.value > known.value else known, hits=known.hits + 1)
            return
    found.append(end)


def climb_from(
    form: Form,
    local: Climber,
    starts: Iterable[Array],
    budget: Budget,
    known: Iterable[Array] = (),
) -> Climbs:
    """Climb from each start, and from the first even with no time left.

    The best prices are no worse than any `known` ones that are allowed.
    """
    found: list[LocalOptimum] = []
    best = [Evaluation(form, prices) for prices in known if is_allowed(form, prices)]
    for start in starts:
        reached = local(start, budget)
        best = [max([reached, *best], key=lambda at: at.value)]
        if budget.stop_reason():
            break
        if not isinstance(reached, Fallback):
            _count(found, reached)
    return Climbs(best[0].prices, tuple(sorted(found, key=lambda optimum: -optimum.value)))
