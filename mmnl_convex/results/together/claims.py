"""A joint problem, some prices and a search's proof, in the words of a certificate."""

from __future__ import annotations

from typing import Any

from ...checker.reading import FORMAT, VERSION
from ...form.joint import Joint
from ...logit import Array
from ...model.together.problem import JointProblem
from ...search.tolerances import UNDERFLOW
from ...search.tree import GlobalBound
from ..claims import about_market, stated_problem, stated_weights
from ..lines import prices_by_name


def stated_goals(joint: Joint) -> list[dict[str, Any]]:
    return [
        {
            "markets": {
                name: stated_weights(joint.forms[r], joint.goals[r].rows[g])
                for r, name in enumerate(joint.names)
                if joint.counts[g, r]
            },
            "limit": float(row.limit),
            "tolerance": row.tolerance,
        }
        for g, row in enumerate(joint.goals[0].rows)
    ]


def stated_ratios(joint: Joint) -> dict[str, float]:
    each = zip(joint.products, joint.ratios.tolist(), strict=True)
    return {product: ratio for product, ratio in each if ratio > 1}


def at_prices(claim: dict[str, Any], joint: Joint, prices: Array) -> dict[str, Any]:
    """A `claim` as one about these allowed `prices`."""
    markets = {
        name: claim["markets"][name] | {"prices": prices_by_name(form.products, own)}
        for name, form, own in zip(joint.names, joint.forms, joint.by_market(prices), strict=True)
    }
    value = joint.value(prices) - joint.rounding(prices) - 1000 * UNDERFLOW
    return claim | {"markets": markets, "value": value}


def joint_claim(problem: JointProblem, found: GlobalBound) -> dict[str, Any] | None:
    """The whole certificate, if the search recorded a proof."""
    if not found.claims:
        return None
    joint, markets = problem.joint, {}
    for r, (name, own) in enumerate(zip(joint.names, problem.alone, strict=True)):
        stated = about_market(own.market) | stated_problem(joint.forms[r])
        markets[name] = stated | {"size": float(joint.sizes[r])}
        if joint.together == "regret":
            markets[name]["measured_from"] = float(joint.offsets[r])
    claim = {"format": FORMAT, "version": VERSION, "together": joint.together, "markets": markets}
    claim |= {"ratios": stated_ratios(joint), "goals": stated_goals(joint)}
    return at_prices(claim | {"upper_bound": found.upper_bound} | found.claims, joint, found.prices)
