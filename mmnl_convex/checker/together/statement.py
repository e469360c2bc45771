"""What a certificate claims about several markets: each one's problem, the links and the goals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from flint import arb

from ..claim import Priced, Proof, constraints_of
from ..firms import firm_model
from ..goals import Goal
from ..lines.choice import Choice
from ..statement import Model, Statement
from ..tree import place
from ..values import ONE, ZERO, below, least, number, require

GoalTerms = tuple[dict[str, tuple[Any, dict[str, float]]], float, float]


@dataclass(frozen=True)
class JointProof:
    """The prices earn at least `value`; none that meet the constraints exceed `upper_bound`.

    Attributes:
        together: "total" for the mean of the markets' values by size, "worst" for their least, and
            "regret" for the least of each value less the figure that it is `measured_from`. Those
            figures are only stated.
        markets: by name, its prices, value and rules. Each has no bound of its own.
        ratios: by product, the most that its highest price is over its lowest, unless that is 1.
        goals: each has (revenue, shares) by market, a limit on their mean by size, and a tolerance.
    """

    together: str
    value: float
    upper_bound: float
    markets: dict[str, Proof]
    sizes: dict[str, float]
    measured_from: dict[str, float]
    ratios: dict[str, float]
    goals: tuple[GoalTerms, ...]
    nodes: int


class Member:
    """One market. Its statement `s` has its own rules, and none of the goals."""

    def __init__(self, market: Any, given: dict[str, Any], version: int) -> None:
        self.model, self.seller = Model(market, given["market"]), None
        if "firm" in given:
            require("costs" not in given["firm"], "it states costs of its own")
            self.model, self.seller = firm_model(self.model, given["firm"])
        self.claim: dict[str, Any] = given | {"goals": [], "upper_bound": 0}
        self.s = Statement(self.model, self.claim, version)
        require(not self.s.penalties, "it has penalties")
        self.choice = Choice(self.s, self.claim) if "choice" in given else None
        self.size = number(given["size"])
        require(self.size > 0, "its size is not positive")

    def is_optional(self, i: int) -> bool:
        return self.choice is not None and i in self.choice.optional


class Joint:
    """The `members`, in the certificate's order.

    Attributes:
        places: by product, (member, position) wherever it is sold.
        goals: each has its part in the members that it counts, by their place.
    """

    def __init__(self, markets: Mapping[str, Any], certificate: dict[str, Any]) -> None:
        self.given, self.together = certificate, certificate["together"]
        require(self.together in ("total", "worst", "regret"), "it has no known objective")
        stated = certificate["markets"]
        self.names, self.members = [*stated], list[Member]()
        require(len(stated) > 0, "it claims nothing")
        listed = ", ".join(map(str, stated))
        require(set(stated) == set(markets), f"it is about the markets {listed:.200}")
        self.places: dict[str, list[tuple[int, int]]] = {}
        for r, name in enumerate(self.names):
            with place(f"market {name!r:.60}"):
                self.members.append(Member(markets[name], stated[name], certificate["version"]))
            for i, product in enumerate(self.members[-1].model.products):
                self.places.setdefault(product, []).append((r, i))
        objectives = {member.claim["objective"] for member in self.members}
        require(len(objectives) == 1, "its markets have different objectives")
        is_regret = self.together == "regret"
        self.offsets = [
            number(own["measured_from"]) if is_regret else ZERO for own in stated.values()
        ]
        self.ratios = dict.fromkeys(self.places, ONE)
        for product, ratio in certificate["ratios"].items():
            is_linked = len(self.places[product]) > 1 and number(ratio) > 1
            require(is_linked, "a spread is not above 1, or is on a product of one market")
            self.ratios[product] = number(ratio)
        self.goals = [*map(self._goal, certificate["goals"])]
        self.bound = number(certificate["upper_bound"])

    def _goal(self, given: dict[str, Any]) -> dict[int, Goal]:
        found = {}
        for name, own in given["markets"].items():
            s = self.members[r := self.names.index(name)].s
            entry = {key: own[key] for key in ("revenue", "shares")}
            entry |= {key: given[key] for key in ("limit", "tolerance")}
            found[r] = Goal.read(entry, s.n, s.model.weights_of)
        require(found, "a goal is about no market")
        return found

    def weights(self, counted: Any = None) -> dict[int, arb]:
        """By size, among the members `counted`, or all."""
        sizes = {r: self.members[r].size for r in counted or range(len(self.members))}
        total = sum(sizes.values(), ZERO)
        return {r: size / total for r, size in sizes.items()}

    def _require_links(self, priced: list[Priced]) -> None:
        for product, places in self.places.items():
            prices = [priced[r].given[i] for r, i in places]
            if any(price is not None for price in prices):
                require(None not in prices, f"only some markets leave out {product!r}")
                is_linked = arb(max(prices)) <= self.ratios[product] * min(prices)
                require(is_linked, f"the prices of {product!r} are too far apart")

    def proof(self) -> JointProof:
        """All but its bound is checked here: that the prices are allowed, and what they earn."""
        priced, markets = [], {}
        for name, member in zip(self.names, self.members, strict=True):
            with place(f"market {name!r:.60}"):
                priced.append(at := Priced(member.s, member.claim))
            own = at.proof(math.inf, 0, constraints_of(member.s, member.claim))
            markets[name] = replace(own, firm=member.seller)
        self._require_links(priced)
        for g, goal in enumerate(self.goals):
            slacks = (
                weight * (goal[r].reached(*priced[r].of_all()) - goal[r].limit)
                for r, weight in self.weights(goal).items()
            )
            require(sum(slacks, ZERO) >= 0, f"the prices miss goal {g + 1}")
        value = sum((weight * priced[r].value for r, weight in self.weights().items()), ZERO)
        if self.together != "total":
            value = least(
                *(at.value - start for at, start in zip(priced, self.offsets, strict=True))
            )
        require(value >= number(self.given["value"]), "the prices earn less than the value claimed")
        require(value <= self.bound, "the upper bound is below the value of its own prices")
        offsets = dict(zip(self.names, map(float, self.offsets), strict=True))
        return JointProof(
            self.together,
            below(value),
            float(self.bound),
            markets,
            {name: float(own.size) for name, own in zip(self.names, self.members, strict=True)},
            offsets if self.together == "regret" else {},
            {product: float(ratio) for product, ratio in self.ratios.items() if ratio > 1},
            tuple(map(goal_terms, self.given["goals"])),
            0,
        )


def goal_terms(given: dict[str, Any]) -> GoalTerms:
    """A goal of a certificate, as a `JointProof` has it."""
    weights = {name: (own["revenue"], own["shares"]) for name, own in given["markets"].items()}
    return weights, float(given["limit"]), float(given["tolerance"])
