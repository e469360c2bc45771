"""Claims about one firm while its rivals hold their prices, and about all firms at once.

The certificate is about the whole market as given. The rivals are folded into the outside option
here, in balls, and every later step sees an ordinary market of the firm's products (Lemma 44).
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

from flint import arb

from .statement import Model
from .values import ZERO, above, below, number, require


@dataclass(frozen=True)
class Seller:
    """Whose profit a proof is about.

    Attributes:
        name: the firm.
        parts: the firms of the market file that it is made of; several after a merger.
        rival_prices: where every other product is held.
        costs: those of its own products, if they are the certificate's and not the file's.
    """

    name: str
    parts: tuple[str, ...]
    rival_prices: dict[str, float]
    costs: dict[str, float] | None = None


@dataclass(frozen=True)
class Temptation:
    """What a firm can gain by leaving its `prices` in a list for all firms (Lemma 45).

    Attributes:
        profit: what it earns at them, at least.
        gain: by moving alone, it can gain at least the first and at most the second.
        gap: the part of its profit that counts as no gain.
        can_gain: whether it can gain more than that, or None if `gain` does not settle it.
    """

    prices: dict[str, float]
    profit: float
    gain: tuple[float, float]
    gap: float
    can_gain: bool | None


def _price_list(whole: Model, by_name: dict[str, Any]) -> dict[int, arb]:
    return {i: number(price) for i, price in whole.by_position(by_name).items()}


def _owned(whole: Model, parts: Any) -> list[int]:
    """The products of the firms `parts`, as the market itself assigns them."""
    require(all(part in whole.firms for part in parts), "it names a firm that the market lacks")
    return [i for i, firm in enumerate(whole.firms) if firm in parts]


def firm_model(whole: Model, firm: dict[str, Any]) -> tuple[Model, Seller]:
    """The market of one `firm`: its own products, with its rivals in the outside option."""
    parts, held = tuple(firm["parts"]), _price_list(whole, firm["rival_prices"])
    own = _owned(whole, parts)
    is_whole = sorted([*own, *held]) == list(range(len(whole.products)))
    require(is_whole, "its rival prices are not for exactly the other firms' products")
    for i, price in held.items():
        require(
            whole.demand.covers(i, price), f"{whole.products[i]!r} is held at an untested price"
        )
    outside = [
        sum((whole.demand.attraction(i, k, price) for i, price in held.items()), arb(1)).log()
        for k in range(len(whole.weights))
    ]

    model = copy.copy(whole)
    model.products = [whole.products[i] for i in own]
    model.position = {name: i for i, name in enumerate(model.products)}
    model.floor, model.cap = [whole.floor[i] for i in own], [whole.cap[i] for i in own]
    model.costs = [whole.costs[i] for i in own]
    tables = ([table[i] for i in own] for table in whole.demand.given)
    model.demand = type(whole.demand)(*tables, outside)
    costs = None
    if "costs" in firm:
        model.costs = [number(firm["costs"][name]) for name in model.products]
        costs = dict(zip(model.products, map(float, model.costs), strict=True))
    rival_prices = {whole.products[i]: float(price) for i, price in held.items()}
    return model, Seller(" + ".join(parts), parts, rival_prices, costs)


def firms_of(whole: Model, equilibrium: dict[str, Any]) -> list[dict[str, Any]]:
    """Each firm of an `equilibrium` as `firm_model` takes it, facing the others' prices there."""
    prices, groups = equilibrium["prices"], equilibrium["firms"]
    owned = [_owned(whole, parts) for parts in groups]
    every = sorted(i for own in owned for i in own)
    require(every == list(range(len(whole.products))), "its firms do not own each product once")
    costs = {"costs": equilibrium["costs"]} if "costs" in equilibrium else {}
    firms = []
    for parts, own in zip(groups, owned, strict=True):
        names = {whole.products[i] for i in own}
        held = {name: price for name, price in prices.items() if name not in names}
        firms.append({"parts": parts, "rival_prices": held, **costs})
    return firms


def temptation(
    prices: dict[str, float], stays: arb, moves: arb, bound: arb, gap: arb
) -> Temptation:
    """For a firm that earns `stays` at `prices`, `moves` at some others, and `bound` at most."""
    least, most, allowed = (moves - stays).max(ZERO), bound - stays, gap * abs(stays)
    can_gain = None
    if least > allowed:
        can_gain = True
    elif most <= allowed:
        can_gain = False
    return Temptation(prices, below(stays), (below(least), above(most)), float(gap), can_gain)


def status_of(firms: list[Temptation]) -> str:
    """One firm that can gain refutes the prices, and all must be unable to for an equilibrium."""
    if any(firm.can_gain for firm in firms):
        return "refuted"
    return "equilibrium" if all(firm.can_gain is False for firm in firms) else "undecided"
