"""What `verify` was told to expect of a certificate, and what it found that it was not told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..checker.verify import Proof
from ..display import exact, in_a_list
from ..errors import CertificateError, InputError
from ..keywords import with_defaults
from ..model.firm_rules import rules_by_firm
from ..model.market import Market
from ..model.problem import PricingProblem, as_rules
from ..model.sellers import Sellers, checked_savings, implying_firms, merged, merging_groups
from ..model.validation import as_number
from ..options import ProblemOptions
from .matching import require_constraints, require_fixed_costs, require_objective
from .posing import market_of, pose, seller_of
from .verification import Verification

CONSTRAINTS = ("min_share", "price_step", "price_ending", "tested_prices_only")
COSTS = {
    "market": "the costs are the market file's",
    "implied": "the costs are those that the current prices imply",
    "stated": "the costs are its own, neither the market file's nor implied by the current prices",
}


def _mergers_in_words(mergers: Sequence[Sequence[str]]) -> str:
    each = [f"{in_a_list([*map(repr, parts)])} are merged" for parts in mergers]
    return in_a_list(each) or "no firms are merged"


def _savings_in_words(savings: float) -> str:
    return f"the merging firms save {100 * savings:.12g}% of their costs"


def require_expected(is_expected: Any, found: str) -> None:
    if not is_expected:
        raise CertificateError(f"the certificate is valid, but {found}")


def require_firm(proof: Proof, market: Market) -> None:
    """If the `market` is one firm's, the `proof` must be about that firm and those rival prices."""
    if (rivalry := market.rivalry) is None:
        return
    firm = None if proof.temptation else proof.firm
    require_expected(firm, "it is about all firms")
    assert firm
    require_expected(firm.parts == (rivalry.firm,), f"it is about firm {firm.name!r}")
    for name, price in rivalry.held.items():
        stated = firm.rival_prices[name]
        require_expected(
            stated == price, f"it holds {name!r} at {exact(stated)}, and not at {exact(price)}"
        )


def _seller(market: Market, options: Mapping[str, Any]) -> Market:
    """A result's market may be one firm's already. What is not told then stays as it is there."""
    firm, held = options.get("firm"), options.get("rival_prices")
    if getattr(market, "rivalry", None) is None or (firm is None and held is None):
        return seller_of(market, options)
    market = market_of(market, options)
    rivalry = market.rivalry
    assert rivalry
    seller = market.whole.for_firm(rivalry.firm if firm is None else firm, held)
    return market if held is None and seller.products == market.products else seller


class Expectation:
    """The arguments of `verify`, checked before the certificate is, so that a mistake shows early.

    Attributes:
        market: that of the firm expected, or else the one given.
        told: which of "rules", "maximize", "firm", "gap", "merge", "implied_costs" and
            "savings" are expected.
    """

    def __init__(
        self,
        market: Market,
        options: Mapping[str, Any],
        gap: float | None,
        merge: Any,
        costs: tuple[bool | None, Any, float | None],
    ) -> None:
        self.market, self.options = _seller(market, options), with_defaults(ProblemOptions, options)
        self.options["rules"] = as_rules(self.options["rules"])  # an iterator is read once
        self.gap = None if gap is None else as_number(gap, "gap", 0)
        groups = merging_groups(self.market.whole, () if merge is None else merge).values()
        self.mergers = {frozenset(parts) for parts in groups if len(parts) > 1}
        implied_costs, named, savings = costs
        self.implied_costs = True if named is not None else implied_costs
        self.implied_for = implying_firms(self.market.whole, implied_costs, named)
        self.savings = checked_savings(savings)
        told = {
            "rules": "rules" in options or any(map(options.get, CONSTRAINTS)),
            "maximize": "maximize" in options,
            "firm": self.market.rivalry is not None,
            "gap": gap is not None,
            "merge": merge is not None,
            "implied_costs": self.implied_costs is not None,
            "savings": savings is not None,
        }
        self.told = {name for name, is_told in told.items() if is_told}
        if not self.market.firms:  # otherwise only the certificate can say whose problem it is
            self._posed(self.market)

    def _posed(self, market: Market) -> PricingProblem:
        expected = pose(market, self.options)
        if expected.convex:
            raise InputError(
                f"a certificate holds only planes of {expected.convex[0].label}, so it cannot be "
                "compared with that rule; verify it without `rules`, and read the planes"
            )
        return expected

    def compared(self, proofs: Sequence[Proof]) -> Verification:
        """The `proofs`, or `CertificateError` unless they are about the problem expected."""
        found, matched = Verification(proofs), None
        require_firm(proofs[0], self.market)
        self._require_game(found)
        if self.told & {"rules", "maximize"}:
            if found.status:
                self._require_each_firm(found)
            else:
                matched = self._match(proofs, self._problem_of(found))
        return Verification(proofs, matched, self._not_told(found))

    def _require_game(self, found: Verification) -> None:
        """The gap, the mergers and the source of the costs."""
        if self.gap or self.mergers or self.implied_costs or self.savings:
            require_expected(found.status, "it is not about an equilibrium")
        if self.gap:
            stated = exact(found.gap)
            require_expected(
                found.gap == self.gap, f"its gap is {stated}, and not {exact(self.gap)}"
            )
        if "merge" in self.told:
            same = set(map(frozenset, found.merge)) == self.mergers
            require_expected(same, f"in it {_mergers_in_words(found.merge)}")
        if self.told:  # no problem that can be posed has costs that only a certificate states
            sources = {None: ("market", "implied"), False: ("market",), True: ("implied",)}
            expected = sources[None if self.implied_costs is None else bool(self.implied_costs)]
            require_expected(found.cost_source in expected, self._costs_in_words(found))
            require_expected(found.savings == self.savings, _savings_in_words(found.savings))
        if self.implied_costs:
            require_expected(
                set(found.implied_for) == set(self.implied_for), self._costs_in_words(found)
            )

    def _costs_in_words(self, found: Verification) -> str:
        firms = found.implied_for
        if not firms or len(firms) == len(implying_firms(self.market.whole, True, None)):
            return COSTS[found.cost_source]
        return f"the costs of {in_a_list([*map(repr, firms)])} alone are implied by today's prices"

    def _match(self, proofs: Sequence[Proof], problem: PricingProblem) -> int | None:
        """The place of the proof that has just the constraints expected, if any are."""
        matched = require_constraints(proofs, problem.form) if "rules" in self.told else None
        if "maximize" in self.told:
            require_objective(proofs[0], problem.form)
        if proofs[0].objective == problem.objective_name:
            require_fixed_costs(proofs[0], problem.form)
        return matched

    def _as_certified(self, found: Verification) -> Market:
        """The whole market, with the certificate's mergers and costs."""
        firms = [proof.firm for proof in found.proofs if proof.firm]
        costs = self.market.by_product(self.market.costs)
        costs |= {name: cost for firm in firms for name, cost in (firm.costs or {}).items()}
        return merged(self.market, {firm.name: firm.parts for firm in firms}).replace(costs=costs)

    def _problem_of(self, found: Verification) -> PricingProblem:
        if (firm := found.proofs[0].firm) is None or self.market.rivalry:
            return self._posed(self.market)
        return self._posed(self._as_certified(found).for_firm(firm.name, firm.rival_prices))

    def _require_each_firm(self, found: Verification) -> None:
        whole, firms = self._as_certified(found), found.firms()
        prices = {name: p for _, _, at in firms for name, p in at.prices.items()}
        sellers = Sellers(whole, whole.price_vector(prices))
        rules = rules_by_firm(whole, self.options["rules"])
        for proof, firm, at in firms:
            if at.is_bounded:  # otherwise nothing is claimed of it, under any rules
                own = self.options | {"rules": rules[firm.name]}
                self._match([proof], pose(sellers[firm.name], own))

    def _not_told(self, found: Verification) -> dict[str, str]:
        """By keyword, each thing that a reader who assumed the plain problem would get wrong."""
        first, said = found.proofs[0], {}
        if found.has_constraints:
            said["rules"] = "it has the constraints shown"
        if first.objective != "profit":
            said["maximize"] = f"it is about the {first.objective}"
        if found.status:
            said["gap"] = f"the gap is {exact(found.gap)}"
        elif first.firm:
            said["firm"] = f"it is about firm {first.firm.name!r}, with its rivals held"
        if found.merge:
            said["merge"] = _mergers_in_words(found.merge)
        if found.cost_source != "market":
            said["implied_costs"] = self._costs_in_words(found)
        if found.savings:
            said["savings"] = _savings_in_words(found.savings)
        return {name: words for name, words in said.items() if name not in self.told}
