"""Which constraints bind at a solution, and what they cost."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Block, Cell, Table, yes_or_no
from ..errors import NO_PRICES, SolverError
from ..form.bound_rules import NO_RULE, BoundRules
from ..form.choice import offered_at
from ..form.convex_rows import ConvexRow
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import ON_THE_LIMIT, Standing, binding
from ..local.climbers import climber, free_conditions
from ..local.multistart import climb_from, starting_prices
from ..local.optimality import STATIONARY, Conditions
from ..local.single_change import NO_GAIN, single_changes
from ..logit import Array, Mask
from ..model.problem import PricingProblem
from ..search.feasibility import good_prices
from ..stages import stage

POINTS = "price points"
# From here on, a row's cost gets one climb, and a bound's only a move of its own price.
MANY_RULES = 30
# In a terminal: rows of constraints that matter, and names of those that do not.
SHOWN, NAMED = 6, 4


@dataclass(frozen=True)
class RuleEffect:
    """A rule, a goal, the share target or the price points at a solution.

    Gains and costs are in what was maximised, which is profit unless another was asked for.

    Attributes:
        rule: its label.
        binds: whether the prices sit on its limit, so that `slack` is 0. Prices always sit on their
            points. One that does not bind may still have a `cost`: it can shut out a higher peak,
            or the next price point.
        slack: how far the prices are from its limit, in its own units. It is infinite for a rule on
            a product that is left out.
        shadow_price: the gain per unit that its limit is eased, were prices free to move between
            their points. That is per potential customer, unless the limit is itself a total (units,
            or money given a market size). None if it was not worked out, and for the price points,
            which have no limit.
        cost: the gain per potential customer that a local search finds with this one constraint
            dropped, so the true cost is at least that. None if it was not worked out.
    """

    rule: str
    binds: bool
    slack: float
    shadow_price: float | None
    cost: float | None


def _at_rest(form: Form, prices: Array, budget: Budget) -> Conditions | None:
    if budget.is_overdue():
        return None
    return found if (found := free_conditions(form, prices, budget)).is_stationary else None


def multipliers_at(form: Form, prices: Array, budget: Budget) -> Array | None:
    """Each row's multiplier; None unless the prices had come to rest, or they mean nothing."""
    found = _at_rest(form, prices, budget)
    return found.multipliers if found else None


def _gain(eased: Form, starts: list[Array], budget: Budget) -> float | None:
    """Over the first of the `starts`, which is the solution."""
    try:
        if eased.choice:
            best = good_prices(eased, starts, 0, 0, budget, budget)
        else:
            best = climb_from(eased, climber(eased, starts[:1], budget), starts, budget).best
    except (*NO_PRICES, SolverError):
        return None
    before = eased.value(starts[0])
    if (gain := eased.value(best) - before) > NO_GAIN * abs(before):
        return gain
    # A search that was cut short has not shown that there is nothing to gain.
    return None if budget.stop_reason() else 0.0


class _Solution:
    """The best `prices` of a form, and the effect of each kind of constraint on them."""

    def __init__(self, problem: PricingProblem, prices: Array, budget: Budget) -> None:
        self.form, prices = problem.form.on_line(prices)
        self.problem, self.prices, self.budget = problem, prices, budget
        self.at_rest = _at_rest(self.form, prices, budget)
        self.are_many = (
            len(problem.rows) + len(problem.all_goals) + len(problem.convex) >= MANY_RULES
        )
        # A slack rule can still shut out a higher peak, so it gets fresh starts too.
        fresh = islice(starting_prices(self.form, 2, 0), 0 if self.are_many else 4)
        self.starts = [prices, *fresh]

    def cost(self, ease: Callable[..., Form], *which: Any) -> float | None:
        """The gain in the form `ease(*which)`, which is not even made once time is up."""
        if self.budget.stop_reason() or self.problem.choice:  # another line may gain more
            return None
        return _gain(ease(*which), self.starts, self.budget)

    def _units(self, at: Evaluation) -> list[tuple[float, float]]:
        """For each row, the factors that put its slack and its multiplier in the user's units."""
        units = [(1.0, 1.0)] * len(self.form.price_rows)
        is_offered = np.isin(self.problem.market.products, self.form.products)
        names = set(self.form.sales_rows.names)
        for goal in (goal for goal in self.problem.all_goals if goal.label in names):
            if goal.ratio:
                whole = float((goal.counted * is_offered)[is_offered] * at.sales @ at.prices)
                if goal.of_category:
                    whole = float(at.sales.sum() + at.rival_shares @ at.weights)
                units.append((1 / whole if whole else 1.0, whole))
            else:
                units.append((goal.scale, 1.0))
        return units

    def _is_plane(self, row: int) -> bool:
        origins = self.form.price_rows.origins
        return row < len(origins) and origins[row] >= len(self.problem.rows)

    def of_rows(self) -> list[RuleEffect]:
        """The price rows', then the sales rows'."""
        form, at, effects = self.form, Evaluation(self.form, self.prices), []
        slacks, binds = Standing(form, self.prices, at.sales).slacks, binding(at).tolist()
        names = form.row_names
        for j, (per_slack, per_multiplier) in enumerate(self._units(at)):
            slack = 0.0 if binds[j] else float(slacks[j] * per_slack)
            shadow = float(self.at_rest.multipliers[j] * per_multiplier) if self.at_rest else None
            if j < len(form.price_rows) and form.price_rows.counts[j]:
                shadow = None  # a count cannot be eased a little
            cost = None if self._is_plane(j) else self.cost(form.without_row, j)
            effects.append(RuleEffect(names[j], binds[j], slack, shadow, cost))
        return effects

    def _without(self, rules: BoundRules, dropped: Mask) -> Form:
        return self.form.within(*rules.box(~dropped)).tightened()

    def _costs_of_bounds(self, rules: BoundRules) -> list[float | None]:
        """Dropping a rule changes nothing unless it is the one that sets its bound."""
        each = np.arange(len(rules.names))
        costs: list[float | None] = [0.0] * len(each)
        for holders in rules.holders:
            is_posed = (holders != NO_RULE) & (rules.origins[holders] < len(self.problem.rows))
            holding = holders[is_posed]
            if not self.are_many:
                found = [self.cost(self._without, rules, each == j) for j in holding]
            else:
                eased = self._without(rules, np.isin(each, holding))
                gains = single_changes(eased, self.prices, self.budget)[1][is_posed].tolist()
                least = NO_GAIN * abs(eased.value(self.prices))
                nothing = None if self.budget.stop_reason() else 0.0
                found = [gain if gain > least else nothing for gain in gains]
            for j, cost in zip(holding, found, strict=True):
                costs[j] = cost
        return costs

    def of_bounds(self, rules: BoundRules) -> list[RuleEffect]:
        sizes, slacks = np.abs(rules.coefficients), rules.slacks(self.prices)
        binds = slacks <= ON_THE_LIMIT * sizes / self.form.sensitivity[rules.products]
        shadows = [None] * len(sizes)
        if self.at_rest:
            places = rules.ends, rules.products
            holding = rules.holders[places] == np.arange(len(sizes))
            shadows = (holding * self.at_rest.pushes[places] / sizes).tolist()
        facts = binds.tolist(), np.where(binds, 0.0, slacks).tolist(), shadows
        return list(map(RuleEffect, rules.names, *facts, self._costs_of_bounds(rules)))

    def of_convex(self, row: ConvexRow, planes: list[RuleEffect]) -> RuleEffect:
        """Easing it eases each of its `planes` by as much."""
        plane = row.plane(self.prices)
        slack = -plane.excess(self.prices)
        shadow = sum(each.shadow_price or 0.0 for each in planes) if self.at_rest else None
        near = STATIONARY if shadow and not self.form.domains.has_points else ON_THE_LIMIT
        binds = bool(slack <= near * np.abs(plane.slopes) @ (1 / self.form.sensitivity))
        cost = self.cost(self.form.without_rule, row.origin)
        return RuleEffect(row.name, binds, 0.0 if binds else slack, shadow, cost)


def pressure(
    problem: PricingProblem, prices: Array, origins: Collection[int], budget: Budget
) -> Array | None:
    """By product, how hard the best `prices` press against the rules with these `origins`.

    That is the sum of their gradients times their multipliers; None unless the prices are at rest.
    """
    form, bounds = problem.form, problem.form.bound_rules
    if not (found := _at_rest(form, prices, budget)):
        return None
    rows = form.price_rows
    total = (found.multipliers[: len(rows)] * np.isin(rows.origins, list(origins))) @ rows.matrix
    if bounds:
        own = (bounds.holders != NO_RULE) & np.isin(bounds.origins[bounds.holders], list(origins))
        total = total + [-1, 1] @ (found.pushes * own)
    return total


def rule_effects(problem: PricingProblem, prices: Array, budget: Budget) -> tuple[RuleEffect, ...]:
    """Of the linear rules, the convex rules and the goals, each as posed; then of the points.

    Any limits on the line come last.
    """
    if problem.form.has_only_bounds and not problem.form.bound_rules:
        return ()
    with stage("working out what the constraints cost"):
        if problem.choice:
            return _effects_with_a_choice(problem, prices, budget)
        return _effects(_Solution(problem, prices, budget))


def _effects_with_a_choice(
    problem: PricingProblem, prices: Array, budget: Budget
) -> tuple[RuleEffect, ...]:
    """Slacks and shadow prices are those of the line chosen. Without a rule, another may be best.

    A rule that says nothing about that line has no slack.
    """
    form, choice, offered = problem.form, problem.choice, offered_at(prices)
    assert choice
    own = _effects(_Solution(problem, prices, budget)) if offered.any() else ()
    slacks = zip(choice.names, choice.slacks(offered).tolist(), strict=True)
    on_line = [RuleEffect(name, not slack, slack, None, None) for name, slack in slacks]
    by_label, each = {effect.rule: effect for effect in (*own, *on_line)}, np.arange(len(on_line))
    eased: list[tuple[str, Callable[[], Form]]] = [
        *((row.label, partial(form.without_rule, j)) for j, row in enumerate(problem.rows)),
        *(
            (name, partial(form.without_row, len(form.price_rows) + j))
            for j, name in enumerate(form.sales_rows.names)
        ),
        *[(POINTS, form.without_points)] * form.domains.has_points,
        *(
            (name, partial(form.changed, choice=choice.only(each != j)))
            for j, name in enumerate(choice.names)
        ),
    ]
    effects = []
    for label, ease in eased:
        effect = by_label.get(label, RuleEffect(label, False, math.inf, 0.0, None))
        is_worth_it = len(eased) < MANY_RULES or effect.binds
        cost = _gain(ease(), [prices], budget) if is_worth_it and not budget.stop_reason() else None
        effects.append(replace(effect, cost=cost))
    return tuple(effects)


def _effects(solution: _Solution) -> tuple[RuleEffect, ...]:
    problem, form, bounds = solution.problem, solution.form, solution.form.bound_rules
    of_rows, count = solution.of_rows(), len(form.price_rows)
    parts = [*zip(form.price_rows.origins, of_rows[:count], strict=True)]
    if bounds:
        parts += zip(bounds.origins.tolist(), solution.of_bounds(bounds), strict=True)
    by_origin = defaultdict(list)
    for origin, effect in parts:
        by_origin[origin].append(effect)
    effects = [by_origin[j][0] for j in range(len(problem.rows)) if j in by_origin]
    effects += [solution.of_convex(row, by_origin[row.origin]) for row in form.convex_rows]
    effects += of_rows[count:]
    if form.domains.has_points:
        effects.append(RuleEffect(POINTS, True, 0.0, None, solution.cost(form.without_points)))
    return tuple(effects)


def _row(effect: RuleEffect) -> list[Cell]:
    cost = NOT_WORKED_OUT if effect.cost is None else effect.cost
    if effect.rule == POINTS:
        return [effect.rule, "", "", "", cost]
    worth = NOT_WORKED_OUT if effect.shadow_price is None else effect.shadow_price
    if effect.rule.startswith(("changes(", "count(")):
        worth = ""
    slack = effect.slack if effect.slack < math.inf else ""
    return [effect.rule, yes_or_no(effect.binds), slack, worth, cost]


def effects_table(effects: tuple[RuleEffect, ...], objective: str) -> Table:
    header = ("rule", "at its limit", "slack", f"{objective} per unit eased", "costs at least")
    rows = [_row(effect) for effect in effects]
    if any(effect.shadow_price is not None or effect.cost is None for effect in effects):
        return Table(header, rows)
    # At a kink of a price curve there are no multipliers, and so nothing to put in that column.
    return Table((*header[:3], header[4]), [(*row[:3], row[4]) for row in rows])


def effects_remarks(effects: tuple[RuleEffect, ...]) -> list[Block]:
    """What a reader needs, to make sense of rows that look odd."""
    remarks: list[Block] = []
    if any(not effect.binds and effect.cost != 0 for effect in effects):
        remarks.append(
            "A constraint that is not at its limit can still cost something, by shutting out a "
            "higher peak or the next price point."
        )
    if any(effect.cost is None for effect in effects):
        remarks.append("A longer time limit may work out the costs that are missing.")
    return remarks


def effects_in_brief(effects: tuple[RuleEffect, ...], objective: str) -> list[Block]:
    """For a terminal: the constraints that matter most, as posed, and a line on all the others."""
    mattering = [each for each in effects if each.binds or each.cost != 0]
    dearest = sorted(mattering, key=lambda each: (-(each.cost or 0), not each.binds))[:SHOWN]
    shown = tuple(each for each in mattering if each in dearest)
    said = []
    if rest := len(mattering) - len(shown):
        said.append(f"{rest:,} more may bind or cost something; the JSON has each.")
    if idle := [each.rule for each in effects if not each.binds and each.cost == 0]:
        names = "; ".join(idle) if len(idle) <= NAMED else f"{len(idle):,} rules"
        said.append(f"Not at the limit, and with no cost found: {names}.")
    table = effects_table(shown, objective) if shown else ""
    return [table, " ".join(said), *effects_remarks(shown)]
