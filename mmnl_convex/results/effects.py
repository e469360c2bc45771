"""Which constraints bind at a solution, and what they cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Block, Cell, Table, yes_or_no
from ..errors import InputError, SolverError
from ..local.multistart import climb_from, climber, starting_prices
from ..local.optimality import Conditions, conditions
from ..logit import Array
from ..model.problem import PricingProblem

POINTS = "price points"
AT_REST = 1e-3  # of 1/b: where equation 3 asks for a longer step, multipliers mean nothing
NO_GAIN = 1e-9  # of profit


@dataclass(frozen=True)
class RuleEffect:
    """A rule, a goal, the share target or the price points at a solution.

    Attributes:
        rule: its label.
        binds: whether the prices sit on its limit, so that `slack` is 0. Prices always sit on their
            points. One that does not bind may still have a `cost`: it can shut out a higher peak,
            or the next price point.
        slack: how far the prices are from its limit, in its own units.
        shadow_price: the profit gained per unit that its limit is eased, were prices free to move
            between their points. That is profit per potential customer, unless the limit is itself
            a total (units, or revenue given a market size). None if it was not worked out, and
            for the price points, which have no limit.
        cost: the profit per potential customer that a local search gains with this one constraint
            dropped, so the true cost is at least that. None if it was not worked out.
    """

    rule: str
    binds: bool
    slack: float
    shadow_price: float | None
    cost: float | None


def smooth_conditions(problem: PricingProblem, prices: Array, budget: Budget) -> Conditions:
    """On points profit moves by jumps, so multipliers are taken at the best free prices nearby."""
    if problem.points and problem.is_constrained():
        problem = replace(problem, points=None, witness=prices)
        try:
            prices = climber(problem, budget=budget)(prices, budget).prices
        except (InputError, SolverError):  # the residual then shows that they are not at rest
            return conditions(problem, prices)
    return conditions(problem, prices)


def multipliers_at(problem: PricingProblem, prices: Array, budget: Budget) -> Array | None:
    """Those of the rules, the goals and the share; None unless the prices had come to rest."""
    found = smooth_conditions(problem, prices, budget)
    return found.multipliers if found.residual <= AT_REST else None


def _limits(
    problem: PricingProblem, prices: Array
) -> list[tuple[str, float, float, PricingProblem]]:
    """Each constraint's label and slack, its multiplier's unit, and the problem without it."""
    found, rows, goals = [], problem.rows, problem.goals
    for r, slack in enumerate(problem.limits - problem.matrix @ prices):
        found.append((rows[r].label, slack, 1.0, replace(problem, rows=rows[:r] + rows[r + 1 :])))
    sales = problem.market.shares(prices)
    revenue, slacks = float(sales @ prices), problem.goal_slacks(prices, sales)[0]
    for g, goal in enumerate(goals):
        slack = slacks[g] / revenue if goal.ratio and revenue else slacks[g] * goal.scale
        without = replace(problem, goals=goals[:g] + goals[g + 1 :])
        found.append((goal.label, slack, revenue if goal.ratio else 1.0, without))
    if problem.min_share is not None:
        found.append(
            (problem.share_label, slacks[len(goals)], 1.0, replace(problem, min_share=None))
        )
    return found


def rule_effects(problem: PricingProblem, prices: Array, budget: Budget) -> tuple[RuleEffect, ...]:
    if not problem.is_constrained() and not problem.points:
        return ()
    market, limits = problem.market, _limits(problem, prices)
    profit, on_limit = market.profit(prices), conditions(problem, prices).active
    # A slack rule can still shut out a higher peak, so it gets fresh starts too.
    starts = [prices, *islice(starting_prices(market, 2, 0), 4 if len(limits) < 30 else 0)]

    def cost(eased: PricingProblem) -> float | None:
        if budget.stop_reason():
            return None
        eased = replace(eased, witness=prices)
        try:
            best = climb_from(eased, climber(eased, budget=budget), starts, budget).best
        except (InputError, SolverError):
            return None
        gain = market.profit(best) - profit
        if gain > NO_GAIN * abs(profit):
            return gain
        # A search that was cut short has not shown that there is nothing to gain.
        return None if budget.stop_reason() else 0.0

    effects, multipliers = [], multipliers_at(problem, prices, budget)
    for j, (label, slack, per, without) in enumerate(limits):
        binds = bool(on_limit[j])
        shadow_price = None if multipliers is None else float(multipliers[j] * per)
        slack = 0.0 if binds else float(slack)
        effects.append(RuleEffect(label, binds, slack, shadow_price, cost(without)))
    if problem.points:
        effects.append(RuleEffect(POINTS, True, 0.0, None, cost(replace(problem, points=None))))
    return tuple(effects)


def _row(effect: RuleEffect) -> list[Cell]:
    cost = NOT_WORKED_OUT if effect.cost is None else effect.cost
    if effect.rule == POINTS:
        return [effect.rule, "", "", "", cost]
    worth = NOT_WORKED_OUT if effect.shadow_price is None else effect.shadow_price
    return [effect.rule, yes_or_no(effect.binds), effect.slack, worth, cost]


def effects_table(effects: tuple[RuleEffect, ...]) -> Table:
    header = ("rule", "at its limit", "slack", "profit per unit eased", "costs at least")
    return Table(header, [_row(effect) for effect in effects])


def effects_remarks(effects: tuple[RuleEffect, ...]) -> list[Block]:
    """What a reader needs, to make sense of rows that look odd."""
    remarks: list[Block] = []
    if any(not effect.binds and effect.cost != 0 for effect in effects):
        remarks.append(
            "A constraint that is not at its limit can still cost profit, by shutting out a "
            "higher peak or the next price point."
        )
    if any(effect.cost is None for effect in effects):
        remarks.append("A longer time limit may work out the costs that are missing.")
    return remarks
