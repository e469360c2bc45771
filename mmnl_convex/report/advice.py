"""The sections that qualify the decision: warnings, what constraints cost, what could go wrong."""

from __future__ import annotations

import numpy as np

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Table, yes_or_no
from ..local.single_change import best_single_change
from ..logit import Mask
from ..model.problem import PricingProblem
from ..results.effects import POINTS, effects_remarks, rule_effects
from ..results.solution import Result
from ..results.stressing import Stress
from .parts import Part, Points, Section
from .subject import Subject, price_bounds, price_points
from .words import NAMED, growth, some

FAR = 0.25  # of the current price; few studies test much further
SECONDS_FOR_EFFECTS = 10.0
CONFIDENTIAL = (
    "Costs, coefficients and segments are left off this page, but some can be worked out. "
    "Revenue less profit is the total cost, which gives the average unit cost, and with "
    "few products each one's. Shares at two price lists show how sensitive customers are, "
    "and best prices then hint at margins. Price bounds and goals are shown as given, and "
    "the SHA-256 lets anyone confirm an exact guess of the market."
)


def warnings(subject: Subject) -> list[Part]:
    """Where the recommendation leans on a bound or on the model beyond its data."""
    market, prices, baseline = subject.market, subject.best.prices, subject.baseline
    today = baseline if market.current_prices is None else market.current_prices
    free = market.price_floor < market.price_max
    ends = "a price bound or the end of the tested prices" if market.is_curved else "a price bound"
    cases: list[tuple[Mask, str]] = [
        ((prices < market.costs) & (not subject.confidential), "Below cost: {}."),
        (
            free & ((prices == market.price_floor) | (prices == market.price_max)),
            f"On {ends}: {{}}. That limit sets the price, and not demand.",
        ),
    ]
    if today is not None and not market.is_curved:  # curves keep to the prices tested
        far = np.abs(prices - today) > FAR * np.abs(today)
        cases.append(
            (
                far,
                f"Over {FAR:.0%} from the current price: {{}}. Unless such prices were in its "
                "data, the model is extrapolating; test them first.",
            )
        )
    said = [
        words.format(some([market.products[i] for i in np.flatnonzero(which)], ", "))
        for which, words in cases
        if which.any()
    ]
    return [Points(said, warnings=True)] if said else []


def single_change_section(subject: Subject) -> list[Section]:
    market, baseline, money = subject.market, subject.baseline, subject.money
    if baseline is None or market.n_products == 1:
        return []
    found, before = best_single_change(subject.problem.form, baseline), subject.value(baseline)
    said = f"No change of a single {subject.baseline_name} price was found that gains anything."
    if found:
        percentage, whole = growth(before, before + found.gain), subject.best.value - before
        said = (
            f"The single change found to gain most is {market.products[found.product]}, from "
            f"{money.price(float(baseline[found.product]))} to {money.price(found.price)}. It "
            f"gains {subject.amounts.total(found.gain)}{f' ({percentage})' if percentage else ''}"
            f"{subject.in_objective} {subject.amounts.per}."
        )
        if whole >= found.gain and not subject.violations():
            said += f" That is {found.gain / whole:.0%} of the gain from changing them all."
    return [Section("one-change", "If only one price can change", [said])]


def costs_section(subject: Subject) -> list[Section]:
    best, money = subject.best, subject.amounts
    if isinstance(best, Result):
        effects = best.rule_effects
    else:
        effects = rule_effects(subject.problem, best.prices, Budget(SECONDS_FOR_EFFECTS))
    if not effects:
        return []
    rows = [
        (
            effect.rule,
            "" if effect.rule == POINTS else yes_or_no(effect.binds),
            NOT_WORKED_OUT if effect.cost is None else money.total(effect.cost, -1),
        )
        for effect in sorted(effects, key=lambda effect: -(effect.cost or 0))
    ]
    what = (
        "share of the market"
        if subject.objective == "share"
        else f"{subject.objective}, {money.per},"
    )
    said = (
        f"Each figure is the {what} that a local search gains with that "
        "one constraint dropped. The true cost may be more, and the costs do not add up."
    )
    table = Table(("constraint", "at its limit", "costs at least"), rows)
    return [Section("costs", "What the constraints cost", [table, said, *effects_remarks(effects)])]


def stress_section(tried: Stress | None) -> list[Section]:
    return [Section("stress", "If the estimates are off", tried.blocks())] if tried else []


def conditions_of(problem: PricingProblem) -> list[str]:
    """Each kind of constraint, in a sentence."""
    conditions = []
    if problem.min_share is not None:
        conditions.append(f"A total market share of at least {100 * problem.min_share:.10g}%.")
    for title, lines in (
        ("Price rules", [row.label for row in problem.rows]),
        ("Convex limits", [rule.label for rule in problem.convex]),
        ("Goals", [goal.label for goal in problem.goals]),
        ("Price points", price_points(problem)),
        ("Price bounds", price_bounds(problem.market)),
    ):
        if lines:
            more = ", listed under “Reproduce and verify”" if len(lines) > NAMED else ""
            conditions.append(f"{title}: {some(lines)}{more}.")
    return conditions


def scope_section(subject: Subject) -> Section:
    parts: list[Part] = [
        "The proof is about the demand model as given, not its estimation error, and rivals are "
        f"taken not to respond. If the model misjudges customers, real {subject.objective} will "
        "differ and may exceed the bound. A potential customer counts whether or not they buy."
    ]
    if conditions := conditions_of(subject.problem):
        parts += ["The proof covers the prices that meet all of these:", Points(conditions)]
    else:
        parts.append("The proof covers all prices: there are no rules, goals or price bounds.")
    if subject.confidential:
        parts.append(CONFIDENTIAL)
    return Section("scope", "What is proved", parts)
