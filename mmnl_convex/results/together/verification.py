"""What an accepted certificate proved about several markets, and whether that was expected."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...checker.together.statement import GoalTerms, JointProof, goal_terms
from ...display import LEFT_OUT, Block, Table, exact, percent
from ...errors import CertificateError
from ...keywords import with_defaults
from ...model.market import Market
from ...model.problem import as_rules
from ...model.together.problem import market_sizes
from ...options import ProblemOptions, Together
from ..expecting import CONSTRAINTS, require_expected, require_firm
from ..matching import require_constraints, require_fixed_costs, require_objective
from ..verification import Verification, conditions_of, goal_in_words, price_bounds_of, relative_gap
from .claims import stated_goals, stated_ratios
from .posing import pose_together, sellers
from .words import aim_in_words

MEASURED = (
    "Each market's regret is measured from the figure shown. The certificate states those figures, "
    "and does not prove that they are the markets' own best."
)


def _goal_in_words(goal: GoalTerms) -> list[str]:
    by_market, limit, tolerance = goal
    lines = [f"  {name}: {goal_in_words(*own, limit)}" for name, own in by_market.items()]
    return [f"on average by size (relative tolerance {exact(tolerance)})", *lines]


@dataclass(frozen=True)
class JointVerification(Verification):
    """An accepted certificate about several markets. `proofs` has each one's prices and rules."""

    joint: JointProof = field(kw_only=True)

    def _mean(self, values: Any) -> float:
        sizes = self.joint.sizes.values()
        return math.fsum(size * v for size, v in zip(sizes, values, strict=True)) / sum(sizes)

    @property
    def profit(self) -> float:
        """The mean by size."""
        return self._mean(proof.profit for proof in self.proofs)

    @property
    def value(self) -> float:
        return self.joint.value

    @property
    def upper_bound(self) -> float:
        return self.joint.upper_bound

    @property
    def gap(self) -> float:
        """As for a `JointResult`."""
        starts = [*map(abs, self.joint.measured_from.values())]
        scale = sum(starts) / len(starts) if starts else None
        return relative_gap(self.value, self.upper_bound, scale)

    def to_dict(self) -> dict[str, Any]:
        """What `verify --json` prints."""
        joint = self.joint
        own = zip(joint.markets, self._records(), strict=True)
        apart = "upper_bound", "gap", "nodes"
        markets = {name: {k: v for k, v in each.items() if k not in apart} for name, each in own}
        found = {"verified": True, "not_told": dict(self.not_told), **vars(joint)}
        return found | {"objective": self.objective, "gap": self.gap, "markets": markets}

    def to_frame(self) -> Any:
        """A row for each market."""
        frame = super().to_frame().drop(columns=["upper_bound", "gap", "nodes"])
        return frame.set_axis(list(self.joint.markets)).rename_axis("market")

    def blocks(self) -> list[Block]:
        joint = self.joint
        facts: list[tuple[str, str | int]] = [
            ("maximises", aim_in_words(joint.together, self.proofs[0].objective, len(self.proofs))),
            ("value", exact(self.value)),
            ("upper bound", exact(self.upper_bound)),
            ("gap", percent(self.gap)),
            ("nodes", joint.nodes),
        ]
        header = ("market", "size", "value", *["measured from"] * bool(joint.measured_from))
        rows = [
            (name, *map(exact, (joint.sizes[name], own.value, joint.measured_from.get(name, 0))))
            for name, own in joint.markets.items()
        ]
        links = [f"{name!r}: highest <= {exact(v)} * lowest" for name, v in joint.ratios.items()]
        links.append(f"Each {'other ' * bool(links)}product has one price, wherever it is sold.")
        lists = {"Links": links}
        lists |= {f"Goal {g + 1}": _goal_in_words(goal) for g, goal in enumerate(joint.goals)}
        for name, own in joint.markets.items():
            prices = (
                f"{k!r} at {LEFT_OUT if math.isnan(p) else exact(p)}" for k, p in own.prices.items()
            )
            lines = lists[f"In {name}"] = [*prices, *price_bounds_of(own), *conditions_of(own)]
            lines += [f"value: {Verification([own]).objective}"] * bool(own.weights)
            if own.firm:
                held = (f"rival {k!r} held at {exact(p)}" for k, p in own.firm.rival_prices.items())
                lines += [f"firm {own.firm.name!r}", *held]
            if own.line:
                lines += [
                    f"fixed cost of {k!r}: {exact(c)}" for k, c in own.line.fixed_costs.items()
                ]
        return [
            self.headline().replace(f"this {self.proofs[0].objective}", "this value", 1),
            Table((), facts),
            *Table(header, [row[: len(header)] for row in rows]).in_parts(),
            MEASURED * bool(joint.measured_from),
            *(
                table
                for title, lines in lists.items()
                for table in Table((), [(line,) for line in lines], title).in_parts()
            ),
        ]


class JointExpectation:
    """The arguments of `verify` for several markets, as `Expectation` has them for one."""

    def __init__(
        self, markets: Mapping[str, Market], together: Together | None, options: Mapping[str, Any]
    ) -> None:
        self.options, self.markets = (
            with_defaults(ProblemOptions, options),
            sellers(markets, options),
        )
        self.options["rules"], self.together = as_rules(self.options["rules"]), together
        self.sizes = market_sizes(self.options["market_size"], [*markets])
        told = {
            "rules": "rules" in options or any(map(options.get, CONSTRAINTS)),
            "maximize": "maximize" in options,
            "together": together is not None,
            "market_size": self.sizes is not None,
            "firm": all(market.rivalry for market in self.markets.values()),
        }
        self.told = {name for name, is_told in told.items() if is_told}

    def _require_problem(self, proof: JointProof) -> None:
        markets = {
            name: market.for_firm(own.firm.name, own.firm.rival_prices)
            if (own := proof.markets[name]).firm and not market.rivalry
            else market
            for name, market in self.markets.items()
        }
        joint = pose_together(markets, "total", self.options).joint
        for name, form in zip(joint.names, joint.forms, strict=True):
            try:
                if "rules" in self.told:
                    require_constraints([proof.markets[name]], form)
                if "maximize" in self.told:
                    require_objective(proof.markets[name], form)
                if proof.markets[name].objective == form.objective.name:
                    require_fixed_costs(proof.markets[name], form)
            except CertificateError as error:
                raise CertificateError(f"in market {name}: {error}") from None
        if "rules" in self.told:
            require_expected(proof.ratios == stated_ratios(joint), "it has other spreads")
            checked, expected = (
                {json.dumps(goal[:2], sort_keys=True) for goal in goals}
                for goals in (proof.goals, map(goal_terms, stated_goals(joint)))
            )
            advice = "Give any --market-size or --min-share that belongs to the problem"
            require_expected(checked == expected, f"it has other goals. {advice}")

    def compared(self, proof: JointProof) -> JointVerification:
        """The `proof`, or `CertificateError` unless it is about the problem expected."""
        each, sizes = proof.markets.values(), [proof.sizes[name] for name in self.markets]
        is_plain = not any(Verification([own]).has_constraints for own in each)
        listed = ", ".join(f"{name}={exact(size)}" for name, size in proof.sizes.items())
        said = {
            "together": f"it is about {proof.together!r}",
            "rules": "it has the constraints shown"
            * bool(proof.ratios or proof.goals or not is_plain),
            "maximize": "".join(
                {f"it is about the {p.objective}" for p in each} - {"it is about the profit"}
            ),
            "market_size": f"the sizes are {listed:.200}" * (len(set(sizes)) > 1),
            "firm": "it is about one firm, with its rivals held" * any(own.firm for own in each),
        }
        require_expected(self.together in (None, proof.together), said["together"])
        if self.sizes is not None:
            require_expected(sizes == self.sizes.tolist(), f"the sizes are {listed:.200}")
        for name, market in self.markets.items():
            require_firm(proof.markets[name], market)
        if self.told & {"rules", "maximize"}:
            self._require_problem(proof)
        not_told = {name: words for name, words in said.items() if words and name not in self.told}
        return JointVerification(tuple(each), None, not_told, joint=proof)
