"""Good lines and their prices, and the multipliers at which they make a tight relaxation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...budget import Budget
from ...errors import NO_PRICES, SolverError
from ...form.choice import offered_at, with_left_out
from ...form.form import Form
from ...form.rivals_apart import with_last, with_rivals_apart
from ...form.rows import SeparableRows
from ...form.standing import is_allowed
from ...local.climbers import attempts
from ...logit import Array, Index
from ..reductions.choosing import choose_multipliers
from .kinds import Counts
from .node import LineNode
from .relaxation import Relaxation
from .swapping import Swapper

MAX_MULTIPLIERS = 8  # tries, for each goal and once more
SETTLED = 3e-4  # of the value: multipliers that promise no more than this are good enough


class Book:
    """The lines of a `form` that have been priced, with the best allowed prices found for each.

    If a goal weighs the rivals, they are the last product of its own `form` and of all its prices.

    Attributes:
        prices, value: the best of all. Until any are found, the value is minus infinity.
        rounding: the most by which that value can be off.
        tried: the lines that have had a climb.
    """

    def __init__(self, form: Form, known: Sequence[Array] = ()) -> None:
        if form.sales_rows.weigh_rivals:
            form, known = with_rivals_apart(form), [*map(with_last, known)]
        self.form, self.counts = form, Counts(form)
        self.found: dict[bytes, tuple[float, Array]] = {}
        self.tried: set[bytes] = set()
        self.prices, self.value = np.full(form.n_products, np.nan), -np.inf
        self.rounding = 0.0
        for prices in known:
            self.enter(prices)

    def enter(self, prices: Array) -> None:
        """Keep some `prices`, if they are allowed and the best for their line."""
        assert self.form.choice
        if not self.form.choice.allows(offered := offered_at(prices)):
            return
        line, own = self.form.on_line(prices)
        if is_allowed(line, own):
            key, value = offered.tobytes(), line.value(own)
            if value > self.found.get(key, (-np.inf,))[0]:
                self.found[key] = value, prices
            if value > self.value:
                self.prices, self.value, self.rounding = prices, value, line.value_rounding(own)

    def is_new(self, prices: Array) -> bool:
        """Whether their line is allowed, and has had no climb."""
        offered, choice = offered_at(prices), self.form.choice
        return offered.tobytes() not in self.tried and bool(choice and choice.allows(offered))

    def climb(self, start: Array, budget: Budget) -> None:
        """Price the line of some prices, from those."""
        offered = offered_at(start)
        self.tried.add(offered.tobytes())
        line, own = self.form.on_line(start)
        tight = line.tightened()
        own = tight.domains.nearest(tight.clip(own))
        self.enter(with_left_out(offered, own))
        if (tight.floor < tight.cap).any():
            with suppress(*NO_PRICES, SolverError):
                self.enter(with_left_out(offered, attempts(line)(own, budget).prices))

    def ranked(self) -> list[Array]:
        """The prices of each line, best first."""
        return [prices for _, prices in sorted(self.found.values(), key=lambda pair: -pair[0])]

    def swapper(self, multipliers: Array) -> Swapper:
        """On a first table for the whole of the relaxation at these `multipliers`."""
        relaxed = Relaxation(self.form, multipliers)
        with np.errstate(all="ignore"):
            table = LineNode.whole(relaxed, self.counts.everything).table(relaxed)
            np.minimum(table.attractions, 1e100, out=table.attractions)
        return Swapper(table, self.counts)

    def search(self, budget: Budget, is_first: bool = False) -> tuple[Swapper, Index]:
        """Look for good lines, and for the multipliers on the goals that make the best look worst.

        Each list found gives a line under the dualised value, as a function of the multipliers. A
        linear program finds where the highest of those is least, and there the next list is sought.
        Gives the swapper at the best multipliers, with its best list. Unless it `is_first`, it
        starts only from the lines that have been found.
        """
        form, kinds = self.form, self.counts.require_a_line(budget)
        goals_alone = form.changed(price_rows=SeparableRows.none(form.n_products))
        multipliers, seen = np.zeros(len(form.sales_rows)), self.ranked()
        results: list[tuple[bool, float, Swapper, Index]] = []
        for _ in range(MAX_MULTIPLIERS * len(multipliers) + 1):
            swapper = self.swapper(multipliers)
            table, starts = swapper.table, [swapper.of_prices(prices) for prices in seen]
            starts = sorted(starts, key=table.earned)[-1:]
            if is_first and not results:
                shortest = swapper.nearest(kinds, table.relaxed.high)
                starts += [shortest, swapper.by_margin(shortest)]
            chosen = max((swapper.improved(start, budget) for start in starts), key=table.earned)
            seen.append(table.prices[chosen])
            results.append((not table.relaxed.can_bound, table.earned(chosen), swapper, chosen))
            if self.is_new(seen[-1]):
                self.climb(seen[-1], budget)
            if not form.sales_rows or budget.stop_reason():
                break
            lists = np.transpose([*seen, *self.ranked()])
            best = max(self.value, min(map(form.value, lists.T)) - form.money)
            everywhere = np.ones(len(multipliers), dtype=bool)
            multipliers, promised, _ = choose_multipliers(goals_alone, lists, best, everywhere)
            is_unfit, least = min(result[:2] for result in results)
            if promised == np.inf or (not is_unfit and least - promised <= SETTLED * abs(least)):
                break
        return min(results, key=lambda result: result[:2])[2:]

    def look_around(self, swapper: Swapper, count: int, budget: Budget) -> None:
        """Price so many lines that differ from the best one by a product or a swap."""
        table = swapper.table
        for other in swapper.neighbours(swapper.of_prices(self.prices), count):
            if self.is_new(table.prices[other]) and not budget.stop_reason():
                self.climb(table.prices[other], budget)


def lines_near(form: Form, known: Sequence[Array], count: int, budget: Budget) -> list[Array]:
    """Good prices for the lines of some `known` allowed ones, and for so many more; best first."""
    book = Book(form, known)
    if not budget.stop_reason():
        book.tried.update(book.found)
        book.look_around(book.search(budget)[0], count, budget)
    return [prices[: form.n_products] for prices in book.ranked()]
