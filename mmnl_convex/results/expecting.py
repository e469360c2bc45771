"""What `verify` was told to expect of a certificate: a firm, constraints and an objective."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..checker.firms import Seller
from ..checker.verify import Proof
from ..display import exact
from ..errors import CertificateError, InputError
from ..keywords import with_defaults
from ..model.firm_rules import rules_of_firm
from ..model.market import Market
from ..model.problem import PricingProblem, as_rules
from ..options import ProblemOptions
from .matching import require_constraints, require_objective
from .posing import pose

CONSTRAINTS = ("min_share", "price_step", "price_ending", "tested_prices_only")


class Expectation:
    """The `options` given to `verify`, for a `market` that may be one firm's."""

    def __init__(self, market: Market, options: Mapping[str, Any]) -> None:
        self.market, self.options = market, with_defaults(ProblemOptions, options)
        self.on_constraints = "rules" in options or any(map(options.get, CONSTRAINTS))
        self.on_objective = "maximize" in options
        self.options["rules"] = as_rules(self.options["rules"])  # an iterator is read once
        if not market.firms:  # otherwise only the certificate can say whose problem it is
            self._posed(market)  # so that a mistake shows before a long check

    def _posed(self, market: Market) -> PricingProblem:
        expected = pose(market, self.options)
        if expected.convex:
            raise InputError(
                f"a certificate holds only planes of {expected.convex[0].label}, so it cannot be "
                "compared with that rule; verify it without `rules`, and read the planes"
            )
        return expected

    def require(self, proofs: Sequence[Proof]) -> None:
        """Raise `CertificateError` unless the `proofs` are about the problem expected."""
        self._require_firm(proofs[0])
        if not (self.on_constraints or self.on_objective):
            return
        # A frontier's points are one problem, and each firm of an equilibrium has its own.
        for group in [[proof] for proof in proofs] if proofs[0].temptation else [proofs]:
            form = self._problem_of(group[0]).form
            if self.on_constraints:
                require_constraints(group, form)
            if self.on_objective:
                require_objective(group[0], form)

    def _problem_of(self, proof: Proof) -> PricingProblem:
        if proof.firm is None or self.market.rivalry:
            return self._posed(self.market)
        seller = _market_of(self.market, proof.firm)
        if proof.temptation is None:
            return self._posed(seller)
        rules = rules_of_firm(seller, self.options["rules"])
        return pose(seller, self.options | {"rules": rules})

    def _require_firm(self, proof: Proof) -> None:
        rivalry, firm = self.market.rivalry, proof.firm
        if rivalry is None:
            return
        if proof.temptation or firm is None or firm.parts != (rivalry.firm,):
            about = "all firms" if proof.temptation or firm is None else f"firm {firm.name!r}"
            raise CertificateError(f"the certificate is valid, but it is about {about}")
        if firm.costs:
            raise CertificateError("the certificate is valid, but at costs of its own")
        for name, price in rivalry.held.items():
            if firm.rival_prices[name] != price:
                raise CertificateError(
                    f"the certificate is valid, but it holds {name!r} at "
                    f"{exact(firm.rival_prices[name])}, and not at {exact(price)}"
                )


def _market_of(whole: Market, firm: Seller) -> Market:
    """The market that a proof's `firm` faces."""
    firms = [firm.name if owner in firm.parts else owner for owner in whole.firms or ()]
    costs = whole.by_product(whole.costs) | (firm.costs or {})
    return whole.replace(firms=firms, costs=costs).for_firm(firm.name, firm.rival_prices)
