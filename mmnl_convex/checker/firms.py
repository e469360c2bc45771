"""Claims about one firm while its rivals hold their prices, and about all firms at once.

The certificate is about the whole market as given. The rivals are folded into the outside option
here, in balls, and every later step sees an ordinary market of the firm's products (Lemma 44).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from flint import arb

from .costs import CostBasis
from .costs import CostSource as CostSource
from .statement import Model
from .values import ZERO, above, below, number, others, require


@dataclass(frozen=True)
class Seller:
    """Whose profit a proof is about.

    Attributes:
        name: the firm.
        parts: the firms of the market file that it is made of; several after a merger.
        rival_prices: where every other product is held.
        costs: those of its own products, if they are the certificate's and not the file's.
        cost_source: "market" for the file's costs, "implied" for costs that were checked to make
            today's prices stationary, and "stated" for any others.
        implied_for: today's firms whose costs are implied. The others have the file's.
        savings: the part by which the merging firms' costs were checked to be below those.
    """

    name: str
    parts: tuple[str, ...]
    rival_prices: dict[str, float]
    costs: dict[str, float] | None = None
    cost_source: CostSource = "market"
    implied_for: tuple[str, ...] = ()
    savings: float = 0.0


@dataclass(frozen=True)
class Temptation:
    """What a firm can gain by leaving its `prices` in a list for all firms (Lemma 45).

    Attributes:
        profit: what it earns at them, at least.
        gain: by moving alone, it can gain at least the first and at most the second, which is
            infinite if the certificate has no claim for the firm.
        gap: the part of its profit that counts as no gain.
        can_gain: whether it can gain more than that, or None if `gain` does not settle it.
    """

    prices: dict[str, float]
    profit: float
    gain: tuple[float, float]
    gap: float
    can_gain: bool | None

    @property
    def is_bounded(self) -> bool:
        return self.gain[1] < math.inf


def _price_list(whole: Model, by_name: dict[str, Any]) -> dict[int, arb]:
    return {i: number(price) for i, price in whole.by_position(by_name).items()}


def _owned(whole: Model, parts: Any) -> list[int]:
    """The products of the firms `parts`, as the market itself assigns them."""
    require(isinstance(parts, list), "its firm is not a list of the market's firms")
    require(all(part in whole.owned for part in parts), "it names a firm that the market lacks")
    return sorted(i for part in parts for i in whole.owned[part])


def _attraction(whole: Model, held: dict[int, arb]) -> list[arb]:
    """By segment, that of some products together, at the prices where they are `held`."""
    total = [ZERO] * len(whole.weights)
    for i, price in held.items():
        require(
            whole.demand.covers(i, price), f"{whole.products[i]!r} is held at an untested price"
        )
        total = [rest + whole.demand.attraction(i, k, price) for k, rest in enumerate(total)]
    return total


def _folded(
    whole: Model, parts: list[str], rivals: Sequence[arb], held: dict[str, float], costs: Any
) -> tuple[Model, Seller]:
    """The market of the firms `parts`, where their `rivals` have that attraction by segment.

    Any `costs`, by name, replace the market's.
    """
    model = whole.only(_owned(whole, parts), [(1 + e).log() for e in rivals])
    model.rivals = rivals
    seller = Seller(" + ".join(parts), tuple(parts), held)
    if costs is None:
        return model, seller
    model.costs = [number(costs[name]) for name in model.products]
    stated = dict(zip(model.products, map(float, model.costs), strict=True))
    return model, replace(seller, costs=stated, cost_source="stated")


def firm_model(whole: Model, firm: dict[str, Any]) -> tuple[Model, Seller]:
    """The market of one `firm`: its own products, with its rivals in the outside option."""
    held = _price_list(whole, firm["rival_prices"])
    is_whole = sorted([*_owned(whole, firm["parts"]), *held]) == list(range(len(whole.products)))
    require(is_whole, "its rival prices are not for exactly the other firms' products")
    rival_prices = {whole.products[i]: float(price) for i, price in held.items()}
    rivals = _attraction(whole, held)
    return _folded(whole, firm["parts"], rivals, rival_prices, firm.get("costs"))


def firm_models(
    whole: Model, equilibrium: dict[str, Any], basis: CostBasis
) -> Iterator[tuple[Model, Seller]]:
    """The same for each firm of an `equilibrium`, facing the others' prices there."""
    prices, groups = _price_list(whole, equilibrium["prices"]), equilibrium["firms"]
    owned = [_owned(whole, parts) for parts in groups]
    every = sorted(i for own in owned for i in own)
    require(every == list(range(len(whole.products))), "its firms do not own each product once")
    by_firm = [_attraction(whole, {i: prices[i] for i in own}) for own in owned]
    rivals = zip(
        *(others(list(by_segment)) for by_segment in zip(*by_firm, strict=True)), strict=True
    )
    listed = {whole.products[i]: float(price) for i, price in prices.items()}
    for parts, own, attraction in zip(groups, owned, rivals, strict=True):
        held = dict(listed)
        for i in own:
            del held[whole.products[i]]
        model, seller = _folded(whole, parts, attraction, held, equilibrium.get("costs"))
        yield model, replace(seller, **basis._asdict())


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


def status_of(firms: list[Temptation]) -> Literal["equilibrium", "refuted", "undecided"]:
    """One firm that can gain refutes the prices, and all must be unable to for an equilibrium."""
    if any(firm.can_gain for firm in firms):
        return "refuted"
    return "equilibrium" if all(firm.can_gain is False for firm in firms) else "undecided"
