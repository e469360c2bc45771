"""Affine constraints as the rules and goals of `solve`, and the way back from its answer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..display import exact, linear_sum
from ..errors import InputError, SolverError
from ..logit import Array
from ..model.goals import LinearGoal
from ..model.market import Market
from ..model.rules import LinearRule, Rule
from ..results.solution import Result
from .affine import CANCELLED, at_most_zero, coefficients, without_rounding
from .constraints import Written
from .trees import dense, variables_in
from .variables import NamedVariable

ANSWER_MISS = 1e-6  # of a constraint's terms; `solve` keeps rules to 1e-9 and goals to about 1e-8
ROUNDING = 1e-13  # of its terms before any cancel: the error in evaluating it


def _inequality(terms: dict[str, float], limit: float) -> str:
    """terms <= limit, turned round if that reads better."""
    sign = -1 if max(terms.values()) <= 0 else 1
    total = linear_sum({name: float(f"{sign * g:.12g}") for name, g in terms.items()})
    return f"{total} {'<=' if sign > 0 else '>='} {exact(float(f'{sign * limit:.12g}'))}"


class Translation:
    """One constraint as rules and goals. `unknowns` are prices, shares, revenue and profit.

    Attributes:
        sides: for each side of the constraint, a rule or goal for each entry; None where the
            entry says nothing.
    """

    def __init__(self, written: Written, market: Market, unknowns: Sequence[NamedVariable]) -> None:
        self.written, self._market = written, market
        self.sides: list[list[Rule | None]] = []
        if (constraint := written.posed(fix_parameters=True)) is None:
            return
        if not (limits := at_most_zero(constraint)):
            raise self._refusal("is not affine")
        for variable in variables_in(constraint):
            if not any(variable is unknown for unknown in unknowns):
                raise self._refusal(f"uses the variable {variable.name()}")
        net, self._gross = coefficients(limits[0], unknowns)
        self._net = written.finite(net)
        for sign in (1, -1)[: len(limits)]:
            self.sides.append(list(map(self._rule, sign * self._net + 0.0, self._gross)))

    def _refusal(self, why: str) -> InputError:
        return InputError(
            f"{self.written} {why}, so the global search cannot take it. "
            "`model.relaxation` bounds profit under any convex constraint"
        )

    def _rule(self, row: Array, gross: Array) -> Rule | None:
        """What says that `row` times the unknowns, plus its constant, is at most 0."""
        market, n = self._market, self._market.n_products
        prices, shares, (revenue, profit, constant) = row[:n], row[n:-3], row[-3:]
        if prices.any():
            if row[n:-1].any():
                raise self._refusal("mixes prices with shares, revenue or profit")
            terms = market.by_product(prices)
            return LinearRule(terms, -constant, _inequality(terms, -constant))

        # Profit is revenue less costs times shares, so these terms can cancel too.
        on_revenue = without_rounding(-revenue - profit, gross[-3] + gross[-2])
        on_shares = without_rounding(
            profit * market.costs - shares, gross[-2] * np.abs(market.costs) + gross[n:-3]
        )
        if not on_revenue and not on_shares.any():
            if constant > CANCELLED * gross[-1]:
                raise InputError(f"{self.written} can never hold")
            return None
        terms = {f"share({p})": g for p, g in market.by_product(shares).items()}
        terms |= {"revenue": revenue, "profit": profit}
        label = _inequality(terms, -constant)
        return LinearGoal(float(on_revenue), market.by_product(on_shares), constant, label)

    @property
    def rules(self) -> list[Rule]:
        return [rule for side in self.sides for rule in side if rule]

    def check(self, sizes: Array) -> None:
        """Raise unless the constraint as given holds at its variables' values, of `sizes`.

        CVXPY evaluates it, so a misreading of it here cannot hide itself.
        """
        allowed = 0.0
        if self.sides:
            allowed = (ANSWER_MISS * np.abs(self._net) + ROUNDING * self._gross) @ sizes
        for limit in at_most_zero(self.written.given):
            excess = dense(limit.value).ravel(order="F")
            if (broken := ~(excess <= allowed)).any():
                raise SolverError(
                    f"the prices found break {self.written} by {excess[broken].max():.3g}, so "
                    "they are not returned; it was not solved as it was written"
                )


def term_sizes(result: Result) -> Array:
    """How large each unknown's terms are at the answer, and then 1 for a constant."""
    market, prices = result.problem.market, np.abs(result.prices)
    shares = market.shares(result.prices)
    revenue = prices @ shares
    return np.array([*prices, *shares, revenue, revenue + np.abs(market.costs) @ shares, 1.0])


def save_duals(translations: Sequence[Translation], result: Result) -> None:
    """Give each constraint its shadow prices, or None if any of them was not worked out."""
    # The effects list the rules and then the goals, each with these ones first.
    effects = {
        LinearRule: iter(result.rule_effects),
        LinearGoal: iter(result.rule_effects[len(result.problem.rows) :]),
    }
    for translation in translations:
        given = translation.written.given
        by_side = [
            [next(effects[type(rule)]).shadow_price if rule else 0.0 for rule in side]
            for side in translation.sides
        ]
        if any(None in side for side in by_side):
            given.dual_variables[0].save_value(None)
            continue
        duals = np.zeros(given.size)
        for sign, side in zip((1, -1), by_side, strict=False):
            duals += sign * np.array(side)
        given.dual_variables[0].save_value(duals.reshape(given.shape, order="F"))
