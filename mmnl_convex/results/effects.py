"""Which constraints bind at a solution, and what they cost."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

from ..budget import Budget
from ..display import NOT_WORKED_OUT, Block, Cell, Table, yes_or_no
from ..errors import InputError, SolverError
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import Standing, binding
from ..local.climbers import climber, free_conditions
from ..local.multistart import climb_from, starting_prices
from ..local.single_change import NO_GAIN
from ..logit import Array
from ..model.problem import PricingProblem

POINTS = "price points"
MANY_ROWS = 30  # from here on, each row's cost gets one climb


@dataclass(frozen=True)
class RuleEffect:
    """A rule, a goal, the share target or the price points at a solution.

    Gains and costs are in what was maximised, which is profit unless revenue was asked for.

    Attributes:
        rule: its label.
        binds: whether the prices sit on its limit, so that `slack` is 0. Prices always sit on their
            points. One that does not bind may still have a `cost`: it can shut out a higher peak,
            or the next price point.
        slack: how far the prices are from its limit, in its own units.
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


def multipliers_at(form: Form, prices: Array, budget: Budget) -> Array | None:
    """Each row's multiplier; None unless the prices had come to rest, or they mean nothing."""
    found = free_conditions(form, prices, budget)
    return found.multipliers if found.is_stationary else None


def _gain(eased: Form, starts: list[Array], budget: Budget) -> float | None:
    """Over the first of the `starts`, which is the solution."""
    if budget.stop_reason():
        return None
    try:
        best = climb_from(eased, climber(eased, starts[:1], budget), starts, budget).best
    except (InputError, SolverError):
        return None
    before = eased.value(starts[0])
    if (gain := eased.value(best) - before) > NO_GAIN * abs(before):
        return gain
    # A search that was cut short has not shown that there is nothing to gain.
    return None if budget.stop_reason() else 0.0


def _units(problem: PricingProblem, at: Evaluation) -> list[tuple[float, float]]:
    """For each row, the factors that put its slack and its multiplier in the user's own units."""
    revenue, units = float(at.sales @ at.prices), [(1.0, 1.0)] * len(problem.rows)
    for goal in problem.all_goals:
        if goal.ratio:
            units.append((1 / revenue if revenue else 1.0, revenue))
        else:
            units.append((goal.scale, 1.0))
    return units


def rule_effects(problem: PricingProblem, prices: Array, budget: Budget) -> tuple[RuleEffect, ...]:
    form = problem.form
    if not form.has_rows and not form.points:
        return ()
    at = Evaluation(form, prices)
    slacks, binds = Standing(form, prices, at.sales).slacks, binding(at).tolist()
    multipliers = multipliers_at(form, prices, budget)
    # A slack row can still shut out a higher peak, so it gets fresh starts too.
    starts = [prices, *islice(starting_prices(form, 2, 0), 4 if len(slacks) < MANY_ROWS else 0)]
    effects = []
    for j, (per_slack, per_multiplier) in enumerate(_units(problem, at)):
        slack = 0.0 if binds[j] else float(slacks[j] * per_slack)
        shadow_price = None if multipliers is None else float(multipliers[j] * per_multiplier)
        cost = _gain(form.without_row(j), starts, budget)
        effects.append(RuleEffect(form.row_names[j], binds[j], slack, shadow_price, cost))
    if form.points:
        cost = _gain(form.changed(points=None), starts, budget)
        effects.append(RuleEffect(POINTS, True, 0.0, None, cost))
    return tuple(effects)


def _row(effect: RuleEffect) -> list[Cell]:
    cost = NOT_WORKED_OUT if effect.cost is None else effect.cost
    if effect.rule == POINTS:
        return [effect.rule, "", "", "", cost]
    worth = NOT_WORKED_OUT if effect.shadow_price is None else effect.shadow_price
    return [effect.rule, yes_or_no(effect.binds), effect.slack, worth, cost]


def effects_table(effects: tuple[RuleEffect, ...], objective: str) -> Table:
    header = ("rule", "at its limit", "slack", f"{objective} per unit eased", "costs at least")
    return Table(header, [_row(effect) for effect in effects])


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
