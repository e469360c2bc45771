"""A quick local search on a table of options. It keeps the counts, and ignores rules on prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...budget import Budget
from ...logit import Array, Index
from ..tables.price_table import slices
from .kinds import MOVES, OUT, Counts
from .options import Options

NO_GAIN = 1e-9  # of the greatest margin


class Swapper:
    """A *list* is the option that each product takes."""

    def __init__(self, table: Options, counts: Counts) -> None:
        self.table, self.limits = table, counts.limits
        self.loads = counts.loads[:, table.kind, table.owner].T
        self.earned = table.margins[:, None] * table.attractions

    def nearest(self, kinds: Index, prices: Array) -> Index:
        """The list that is nearest to some `prices`, with a kind for each product if it can."""
        table = self.table
        distances = np.nan_to_num(np.abs(table.prices - prices[table.owner]))
        order = np.lexsort((distances, table.kind != kinds[table.owner], table.owner))
        return order[[span.start for span in table.spans]]

    def keeps_counts(self, chosen: Index) -> bool:
        return bool((self.loads[chosen].sum(axis=0) <= self.limits).all())

    def _with_each(self, chosen: Index, tried: Index) -> Array:
        """The value with each `tried` option in its product's place; -inf if not allowed."""
        table, e, replaced = self.table, self.table.attractions, chosen[self.table.owner[tried]]
        loads = self.loads[chosen].sum(axis=0) + self.loads[tried] - self.loads[replaced]
        values, fits = (
            np.full(len(tried), -np.inf),
            np.flatnonzero((loads <= self.limits).all(axis=1)),
        )
        earned = self.earned[chosen].sum(axis=0) - self.earned[chosen]
        total = 1 + np.maximum(e[chosen].sum(axis=0) - e[chosen], 0)
        for part in slices(len(fits), e.shape[1]):
            new = tried[fits[part]]
            by_segment = (earned[table.owner[new]] + self.earned[new]) / (
                total[table.owner[new]] + e[new]
            )
            values[fits[part]] = by_segment @ table.relaxed.weights
        fees = table.fees[chosen].sum() + table.fees[tried] - table.fees[replaced]
        return values - fees + table.relaxed.constant

    def _put(self, chosen: Index, option: int) -> Index:
        changed = chosen.copy()
        changed[self.table.owner[option]] = option
        return changed

    def _moves(self, chosen: Index, with_swaps: bool) -> Iterator[tuple[Index, Index, Array]]:
        """Lists to start from, some options to put in each, and the values that those give.

        A swap first makes room, by a later kind for one product.
        """
        table, everything = self.table, np.arange(len(self.table.owner))
        if not with_swaps:
            yield chosen, everything, self._with_each(chosen, everything)
            return
        earlier = everything[table.kind < table.kind[chosen][table.owner]]
        for option in everything[table.kind > table.kind[chosen][table.owner]].tolist():
            start = self._put(chosen, option)
            yield start, earlier, self._with_each(start, earlier)

    def improved(self, chosen: Index, budget: Budget) -> Index:
        """A list that no one option, and no swap, improves on."""
        value, with_swaps = self.table.earned(chosen), False
        if not self.keeps_counts(chosen):
            value = -np.inf
        while not budget.stop_reason():
            before, best = value + NO_GAIN * self.table.relaxed.reach, chosen
            for start, tried, values in self._moves(chosen, with_swaps):
                if len(tried) and values.max() > value:
                    value, best = values.max(), self._put(start, tried[values.argmax()])
            if with_swaps and not value > before:
                break
            chosen, with_swaps = best, not value > before
        return chosen

    def by_margin(self, start: Index) -> Index:
        """The best list that adds products to a `start` in the order of their margins.

        For one segment at fixed prices, such a line is the best of all. Adding the best product at
        each step can instead commit to low margins, which no one swap then undoes.
        """
        table, lists = self.table, [start]
        alone = (self.earned / (1 + table.attractions)) @ table.relaxed.weights
        best = np.array([span.start + alone[span].argmax() for span in table.spans])
        for option in best[np.argsort(-table.margins[best], kind="stable")].tolist():
            if self.keeps_counts(longer := self._put(lists[-1], option)):
                lists.append(longer)
        return max(lists, key=table.earned)

    def neighbours(self, chosen: Index, count: int) -> list[Index]:
        """The best lists of so many other lines, that each add, drop or swap one product."""
        found: dict[bytes, tuple[float, Index]] = {}
        for with_swaps in (False, True):
            for start, tried, values in self._moves(chosen, with_swaps):
                order = np.argsort(-values)[: np.isfinite(values).sum()]
                # Only each product's best option of either sort, offered or not, makes a new line.
                sorts = 2 * self.table.owner[tried[order]] + (self.table.kind[tried[order]] == OUT)
                for j in order[np.unique(sorts, return_index=True)[1]].tolist():
                    other = self._put(start, tried[j])
                    line = (self.table.kind[other] != OUT).tobytes()
                    if values[j] > found.get(line, (-np.inf,))[0]:
                        found[line] = values[j], other
        found.pop((self.table.kind[chosen] != OUT).tobytes(), None)
        return [other for _, other in sorted(found.values(), key=lambda pair: -pair[0])[:count]]

    def of_prices(self, prices: Array) -> Index:
        """The list that is nearest to some `prices`."""
        rests = prices == self.table.relaxed.rests
        return self.nearest(np.where(np.isnan(prices), OUT, MOVES + rests), prices)
