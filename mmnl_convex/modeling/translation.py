"""A model's constraints as the rules and goals of `solve`, and the way back from its answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ..budget import Budget
from ..errors import InputError, SolverError
from ..logit import frozen
from ..model.convex_rules import ConvexRule
from ..model.goals import Goal
from ..model.line import LineRule, ProductCount
from ..model.market import Market
from ..model.rules import LinearRule, Rule
from ..model.validation import as_vector
from ..results.effects import pressure
from ..results.solution import Result
from .auxiliary import Elimination, own_limits
from .bookkeeping import forget, separate_ids
from .constraints import Written
from .convex_limit import PRICES
from .limits import PLAIN, Limit, at_most_zero, limits_of
from .objective import VALUE, Aim
from .on_prices import holds_only, solved
from .reading import kind_of
from .rules import OFFERED, as_rules, refusal
from .smooth_atoms import NUDGE
from .sums import Point
from .trees import dense, variables_in
from .variables import NamedVariable

FOR_READING = 0.5  # of the time limit
ANSWER_MISS = 1e-6  # of a constraint's terms; `solve` keeps rules to 1e-9 and goals to about 1e-8
ROUNDING = 1e-13  # of its terms before any cancel: the error in evaluating it


def others_in(root: Any) -> list[cp.Variable]:
    """The user's own variables."""
    return [v for v in variables_in(root) if not isinstance(v, NamedVariable)]


class Translation:
    """The `written` constraints on `market`, with each Parameter at its present value.

    Attributes:
        rules: the rules and goals, each with the limit that it comes from.
        on_line: the rules on which products are offered, which have no duals.
        objective: what to maximise, if there is an `aim`.
        others: the user's own variables, copies included.
    """

    def __init__(
        self, written: Sequence[Written], market: Market, budget: Budget, aim: Aim | None = None
    ) -> None:
        self.written, self.aim, self.budget = written, aim, budget
        reading, everything = budget.part(FOR_READING), [*written, *filter(None, [aim])]
        self.posed = {
            w: posed for w in everything if (posed := w.posed(fix_parameters=True)) is not None
        }
        self.others = [v for posed in self.posed.values() for v in others_in(posed)]
        if self.others:
            separate_ids(list(self.posed.values()))
        self.limits = {w: limits_of(w, posed) for w, posed in self.posed.items()}
        limits = [limit for own in self.limits.values() for limit in own]
        self.elimination = Elimination(limits + self._attributes())
        left = {unknown.kind for unknown in self.elimination.left}
        for each, posed in self.posed.items():
            for variable in (v for v in others_in(posed) if v.id in left):
                raise refusal(
                    each,
                    f"uses the variable {variable.name()}, which cannot be removed: no equality "
                    "defines it, and it stands inside a function or is bounded by another such",
                )
        limits, self.objective = self.elimination.limits, None
        if aim:
            loss, limits = aim.taken_from(limits)
            self.objective = aim.as_maximised(loss, market)
        found = [(rule, limit) for limit in limits for rule in as_rules(limit, market, reading)]
        self.rules = [pair for pair in found if not isinstance(pair[0], LineRule)]
        self.on_line = [rule for rule, _ in found if isinstance(rule, LineRule)]
        # As in any CVXPY problem, an entry of `offered` that no constraint holds is free.
        self.about_line = [w for w in written if OFFERED in map(kind_of, variables_in(w.given))]
        if self.about_line:
            self.on_line.append(ProductCount())

    def all_rules(self) -> list[Rule]:
        return [*(rule for rule, _ in self.rules), *self.on_line]

    def _attributes(self) -> list[Limit]:
        """Such as nonneg, as limits of the first constraint on each of the user's variables."""
        found, seen = [], set()
        for each, posed in self.posed.items():
            for variable in others_in(posed):
                if variable.id not in seen:
                    seen.add(variable.id)
                    try:
                        own = [
                            Written(c, each.number, []).posed(True) for c in own_limits(variable)
                        ]
                    except InputError as error:
                        raise refusal(each, str(error)) from None
                    limits = (limit for c in own if c is not None for limit in limits_of(each, c))
                    found += [Limit(limit.total, each) for limit in limits]
        return found

    def off_the_edge(self, result: Result) -> Result:
        """The `result`, moved a hair inside if it is where a function such as log has no value.

        The bound covers the edge of a domain, and the limit was judged where its tangent was taken.
        """
        market, step = result.market, np.zeros(len(result.prices))
        for rule, limit in self.rules:
            if limit.entry is None and isinstance(rule, LinearRule):
                row = as_vector(rule.coefficients, rule.label, market.products, "product", 0.0)
                nudge = NUDGE * max(abs(rule.limit) + np.abs(row) @ np.abs(result.prices), 1e-3)
                step -= (
                    row / (row @ row) * max(0.0, float(nudge + row @ result.prices - rule.limit))
                )
        prices = frozen(result.prices + step)
        if result.problem.choice or result.problem.violations(prices):
            return result
        return replace(result, prices=prices, profit=market.profit(prices))

    def assign(self, known: dict[str | int, Any]) -> Point:
        """Give the user's variables the values that go with the model's `known` ones."""
        values = self.elimination.values(known, self.others)
        for variable in self.others:
            variable.save_value(values[variable.id].reshape(variable.shape, order="F"))
        return Point(values)

    def check(self, at: Point, fixed_costs: float = 0.0) -> None:
        """Raise unless each constraint as given holds at its variables' values, which are `at`.

        CVXPY evaluates it, so a misreading of it here cannot hide itself. It cannot evaluate one
        on prices that are left out. The objective's value is to be less its `fixed_costs`.
        """
        has_gaps = np.isnan(at.values[PRICES]).any()
        for each in self.written:
            if has_gaps and any(np.isnan(v.value).any() for v in variables_in(each.given)):
                continue
            totals = [
                x.total for x in self.limits.get(each, []) if x.entry is not None and x.sign > 0
            ]
            allowed = [ANSWER_MISS * at.size(t) + ROUNDING * at.gross_within(t) for t in totals]
            for side in at_most_zero(each.given):
                with np.errstate(all="ignore"):
                    excess = dense(side.value).ravel(order="F")
                if (broken := ~(excess <= (allowed or 0.0))).any():
                    raise SolverError(
                        f"the prices found break {each} by {excess[broken].max():.3g}, so "
                        "they are not returned; it was not solved as it was written"
                    )
        if self.aim:
            self._check_value(self.aim, at, fixed_costs)

    def _check_value(self, aim: Aim, at: Point, fixed_costs: float) -> None:
        total, value = self.limits[aim][0].total, at.values[VALUE.kind][0]
        with np.errstate(all="ignore"):
            miss = abs(dense(aim.maximised.value).item() - fixed_costs - value)
        if not miss <= ANSWER_MISS * at.size(total) + ROUNDING * (
            at.gross_within(total) + abs(fixed_costs)
        ):
            raise SolverError(
                f"the value found differs from that of {aim} by {miss:.3g}, so the prices are not "
                "returned; it was not solved as it was written"
            )

    def _numbers(self, result: Result) -> list[int]:
        """Each rule's place among the result's effects: linear rules, convex ones, then goals."""
        problem = result.problem
        starts = 0, len(problem.rows), len(problem.rows) + len(problem.convex)
        counts, numbers = [0, 0, 0], []
        for rule, _ in self.rules:  # within each kind, these come before any given as `rules`
            kind = 2 if isinstance(rule, Goal) else int(isinstance(rule, ConvexRule))
            numbers.append(starts[kind] + counts[kind])
            counts[kind] += 1
        return numbers

    def save_duals(self, result: Result, prices: NamedVariable) -> None:
        """Give each constraint its shadow prices, or leave None if they were not worked out.

        Those of a cone, or of a constraint that holds a user's variable, are not its rules' own.
        They come from a convex program that presses the prices against it as the answer does.
        """
        posed = {w: c for w, c in self.posed.items() if w is not self.aim}
        indirect = {w: c for w, c in posed.items() if others_in(c) or not isinstance(c, PLAIN)}
        numbers = self._numbers(result)
        duals = {
            each: np.zeros(each.given.size)
            for each in self.written
            if each not in indirect and each not in self.about_line
        }
        for (_, limit), number in zip(self.rules, numbers, strict=True):
            if limit.written in duals and limit.entry is not None:
                shadow = result.rule_effects[number].shadow_price
                duals[limit.written][limit.entry] += (
                    np.nan if shadow is None else limit.sign * shadow
                )
        for each, values in duals.items():
            if not np.isnan(values).any():
                each.given.dual_variables[0].save_value(values.reshape(each.given.shape, order="F"))

        # A variable that the objective holds is pressed by that too. A left-out price by nothing.
        if result.problem.choice or (self.aim and others_in(self.aim.given)):
            return
        if indirect and all(holds_only(c, prices) for c in indirect.values()):
            rules = zip(self.rules, numbers, strict=True)
            origins = {number for (_, limit), number in rules if limit.written in indirect}
            if (push := pressure(result.problem, result.prices, origins, self.budget)) is not None:
                held = [(v, v.value) for v in (prices, *self.others)]
                separate_ids([prices, *indirect.values()])
                if not solved(cp.Problem(cp.Maximize(push @ prices), list(indirect.values()))):
                    forget(dual for c in indirect.values() for dual in c.dual_variables)
                for variable, value in held:
                    variable.save_value(value)
