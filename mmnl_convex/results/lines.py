"""What a result says about its line: what to keep, add or drop, and the lines that come next."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..display import Block, Table, in_a_list
from ..errors import InputError, SolverError
from ..form.choice import offered_at
from ..form.form import Form
from ..logit import Array, frozen
from ..model.market import Market
from ..model.snapshot import known
from ..money import Money
from ..search.lines.finding import lines_near
from ..search.proving import prove
from ..search.tree import Effort
from ..stages import stage
from ..statuses import Decision

NEXT_BEST = 5  # lines
MOST_SLOTS = 8  # counts, for each of which one more slot is tried
SMALL_MARKET = 100  # products x segments; with more, a slot's proof takes as long as the answer's
NODES_FOR_A_SLOT = 3000
DECISIONS: dict[tuple[bool, bool], Decision] = {  # by whether it is sold today, and is offered
    (True, True): "keep",
    (False, True): "add",
    (True, False): "drop",
    (False, False): "leave out",
}


def offered_in(products: Sequence[str], prices: Array) -> tuple[str, ...]:
    return tuple(compress(products, offered_at(prices)))


def prices_by_name(products: Sequence[str], prices: Array) -> dict[str, float | None]:
    """For JSON: a product that is left out has the price None."""
    return dict(zip(products, map(known, prices), strict=True))


def decisions(market: Market, prices: Array) -> dict[str, Decision]:
    """For each product, against today's line."""
    pairs = zip(market.sold_today.tolist(), offered_at(prices).tolist(), strict=True)
    return dict(zip(market.products, map(DECISIONS.__getitem__, pairs), strict=True))


@dataclass(frozen=True, eq=False)
class OtherLine:
    """Another line than the best, at the best prices found for it.

    Attributes:
        offered: its products.
        added, dropped: how those differ from the best line's.
        prices: in the market's order; NaN for a product that is left out.
        value: the objective at those prices, after fixed costs.
        forgoes: the best value less that. Better prices for this line would make it less.
    """

    offered: tuple[str, ...]
    added: tuple[str, ...]
    dropped: tuple[str, ...]
    prices: Array
    value: float
    forgoes: float

    @classmethod
    def beside(cls, form: Form, best: Array, prices: Array) -> OtherLine:
        then, now, value = offered_at(best), offered_at(prices), form.value(prices)
        names = (tuple(compress(form.products, own)) for own in (now, now & ~then, then & ~now))
        offered, added, dropped = names
        return cls(offered, added, dropped, frozen(prices), value, form.value(best) - value)

    def in_words(self) -> str:
        """How it differs from the best line."""
        steps = ("with", self.added), ("without", self.dropped)
        return ", ".join(f"{word} {in_a_list(names)}" for word, names in steps if names)

    def to_dict(self, products: Sequence[str]) -> dict[str, Any]:
        names = {key: list(getattr(self, key)) for key in ("offered", "added", "dropped")}
        return vars(self) | names | {"prices": prices_by_name(products, self.prices)}


@dataclass(frozen=True, eq=False)
class Slot:
    """What it would earn to ease, by one, a `rule` that caps a count and is at its limit.

    Attributes:
        line: the best found with that slot.
        gain: what that earns beyond the best line, so the slot is worth at least this.
        is_proved: whether no line with that slot earns more, to the gap.
    """

    rule: str
    line: OtherLine
    gain: float
    is_proved: bool

    def to_dict(self, products: Sequence[str]) -> dict[str, Any]:
        return vars(self) | {"line": self.line.to_dict(products)}


def next_best(
    form: Form, best: Array, seen: Sequence[Array], effort: Effort
) -> tuple[OtherLine, ...]:
    """Among the lines `seen` in the search and those near the `best`. Nothing here is proved."""
    with stage("pricing the next best lines"):
        lists = lines_near(form, [best, *seen], NEXT_BEST + 1, effort.budget)
    others = (prices for prices in lists if (offered_at(prices) != offered_at(best)).any())
    return tuple(OtherLine.beside(form, best, prices) for prices in [*others][:NEXT_BEST])


def slots(form: Form, best: Array, effort: Effort, with_proofs: bool) -> tuple[Slot, ...]:
    assert form.choice
    choice, found = form.choice, []
    is_count = np.isin(choice.matrix, (0, 1)).all(axis=1)
    can_bind = choice.matrix.sum(axis=1) > choice.limits
    is_reached = choice.slacks(offered_at(best)) == 0
    with_proofs &= form.n_products * form.demand.n_segments <= SMALL_MARKET
    for row in np.flatnonzero(is_count & can_bind & is_reached)[:MOST_SLOTS].tolist():
        if effort.budget.stop_reason():
            break
        eased, is_proved = form.changed(choice=choice.eased(row)), False
        with stage("working out what one more slot would earn"):
            prices = lines_near(eased, [best], 1, effort.budget)[0]
            with suppress(InputError, SolverError):  # as where a new line's prices have no floor
                if with_proofs:
                    proof = prove(eased, prices, replace(effort, nodes=NODES_FOR_A_SLOT))
                    prices, is_proved = proof.prices, proof.stopped is None
        line = OtherLine.beside(eased, best, prices)
        found.append(Slot(choice.names[row], line, 0.0 - line.forgoes, is_proved))
    return tuple(found)


def next_best_table(others: Sequence[OtherLine], amounts: Money) -> Block:
    rows = [
        (each.in_words(), amounts.total(each.value), amounts.total(each.forgoes)) for each in others
    ]
    title = f"The next best lines found, {amounts.per} (not proved: others may come between)"
    return Table(("line", "earns", "forgoes"), rows, title) if rows else ""


def slot_in_words(slot: Slot, amounts: Money, rule: str) -> str:
    """The `rule` is in the reader's words."""
    if not slot.line.in_words():
        proved = "That is proved." if slot.is_proved else "That there is none is not proved."
        return f"No gain was found from one more slot than {rule}. {proved}"
    size, proved = amounts.total(slot.gain), "proved"
    if not slot.is_proved:
        size, proved = f"at least {amounts.total(slot.gain, -1)}", "more is not ruled out"
    return f"One more slot than {rule} would earn {size}, {slot.line.in_words()} ({proved})."
