"""A problem's constraints in plain words, for a reader who did not write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..display import in_a_list, names_by_text
from ..form.standing import OFF_POINTS
from ..logit import Array
from ..model.goals import GoalRow
from ..model.line import LineLimit, line_limits
from ..model.problem import PricingProblem
from ..model.rules import Inequality
from ..money import Money
from ..threads import cached_property
from .effects import POINTS

LISTED_POINTS = 6
_LIMIT = {">=": "at least", "<=": "at most"}
_GOAL = re.compile(
    r"(category_share|share|units|revenue|profit|margin)(?:\((.*)\))? "
    r"([<>]=) (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
)


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


class Wording:
    """Each constraint of a `problem` as a clause, such as "Basic is no dearer than Pro".

    A label that is the user's own, or a formula that has no plainer form, stays as it is.
    """

    def __init__(self, problem: PricingProblem, money: Money) -> None:
        self.problem, self.money, self.market = problem, money, problem.market

    def of(self, label: str) -> str:
        """The constraint that results call `label`."""
        return self._by_label.get(label, label)

    def all(self) -> list[str]:
        """Every constraint. Products with the same points or bounds share a clause."""
        problem = self.problem
        labels = [goal.label for goal in problem.all_goals]
        labels += [row.label for row in problem.rows] + [rule.label for rule in problem.convex]
        labels += problem.choice.names if problem.choice else ()
        clauses = dict.fromkeys(map(self.of, labels))
        return [*self._optional(), *clauses, *self._points(), *self._bounds()]

    def _optional(self) -> Iterator[str]:
        if not (choice := self.problem.choice):
            return
        who = "any product" if choice.optional.all() else f"only {in_a_list(self.problem.optional)}"
        among = ", and a rule on prices holds among those offered" * bool(self.problem.rows)
        yield f"{who} may be left out{among}"

    def _line_limit(self, row: LineLimit) -> str | None:
        """Where the `row` counts products, or ties one to another."""
        names, weights = list(row.coefficients), set(row.coefficients.values())
        if weights == {1, -1} and len(names) == 2 and row.limit == 0:
            needed, needing = sorted(names, key=row.coefficients.__getitem__)
            return f"{needing} is offered only if {needed} is"
        if weights not in ({1}, {-1}):
            return None
        if len(names) == 1 and (*weights, row.limit) in ((1, 0), (-1, -1)):
            return f"{names[0]} is {'not ' * (row.limit == 0)}offered"
        which = "the products" if len(names) == self.market.n_products else in_a_list(names)
        limit, count = _LIMIT["<=" if 1 in weights else ">="], abs(row.limit)
        return f"{limit} {count} of {which} {'is' if count == 1 else 'are'} offered"

    def broken(self, violations: Iterable[str]) -> list[str]:
        """The constraints behind these `violations`, with the price points once and last."""
        labels = list(violations)
        off = [label.partition(OFF_POINTS)[0] for label in labels if OFF_POINTS in label]
        said = [self.of(label) for label in labels if OFF_POINTS not in label]
        if off:
            said.append(f"{self._subject(off)} is on a price point")
        return list(dict.fromkeys(said))

    @cached_property
    def _by_label(self) -> dict[str, str]:
        market, problem = self.market, self.problem
        words = {POINTS: "the price points"}
        for name, low, high in zip(
            market.products, market.price_floor, market.price_max, strict=True
        ):
            for symbol, bound in ((">=", low), ("<=", high)):
                if math.isfinite(bound):
                    words[f"{name} {symbol} {bound:.12g}"] = self._one_price(name, symbol, bound)
        # As they were posed, before any rival's price was put in for its name.
        posed = [row for rule in problem.given for row in rule.inequalities(market)]
        for row in {row.label: row for row in (*problem.rows, *posed)}.values():
            if re.search("[<>]=", row.label) and (said := self._rule(row)):
                words[row.label] = said
        for goal in problem.all_goals:
            words[goal.label] = self._goal(goal) or self._sum_of_shares(goal) or goal.label
        for limit in line_limits(market, problem.given):
            if re.search("[<>]=", limit.label):
                words[limit.label] = self._line_limit(limit) or limit.label
        return words

    def _one_price(self, name: str, symbol: str, bound: float) -> str:
        return f"the price of {name} is {_LIMIT[symbol]} {self.money.price(float(bound))}"

    def _rule(self, row: Inequality) -> str | None:
        """Where the `row` is a count, or is of one price, of two, or of their average."""
        if row.current:
            whose = (
                f"the prices of {in_a_list(list(row.current))}"
                if "()" not in row.label
                else "the prices"
            )
            return f"at most {row.limit:g} of {whose} may change"
        terms = sorted(row.coefficients.items(), key=lambda term: -term[1])
        if len(terms) == 1:
            ((name, g),) = terms
            return self._one_price(name, "<=" if g > 0 else ">=", row.limit / g + 0.0)
        if row.label.startswith("average(") and math.isclose(sum(row.coefficients.values()), 1):
            kind = "average" if terms[0][1] == terms[-1][1] else "weighted average"
            names = in_a_list(list(row.coefficients))
            return f"the {kind} price of {names} is at most {self.money.price(row.limit)}"
        if len(terms) > 2 or terms[0][1] < 0 or terms[1][1] > 0:
            return None
        (lower, up), (higher, down) = terms  # up * lower + down * higher <= limit
        if up == -down and row.limit == 0:
            return f"{lower} is no dearer than {higher}"
        if up == -down:
            amount = self.money.price(abs(row.limit / up))
            if row.limit < 0:
                return f"{higher} is at least {amount} dearer than {lower}"
            return f"{lower} is at most {amount} dearer than {higher}"
        if row.limit != 0:
            return None
        if down == -1:
            return f"{higher} is at least {_percent(up)} of the price of {lower}"
        return f"{lower} is at most {_percent(-down / up)} of the price of {higher}"

    def _sum_of_shares(self, goal: GoalRow) -> str | None:
        """Where a formula, as from a `Model`, only adds up some products' shares."""
        weights = set(goal.shares[goal.shares != 0].tolist())
        if np.any(goal.revenue) or len(weights) != 1 or not re.search("[<>]=", goal.label):
            return None
        weight = weights.pop()
        names = [self.market.products[i] for i in np.flatnonzero(goal.shares)]
        whose = (
            "total market share" if goal.shares.all() else f"the market share of {', '.join(names)}"
        )
        return f"{whose} is {_LIMIT['>=' if weight > 0 else '<=']} {_percent(goal.limit / weight)}"

    def _goal(self, goal: GoalRow) -> str | None:
        """Where its label is a line of a rules file."""
        if not (found := _GOAL.fullmatch(goal.label)):
            return None
        kind, names, symbol, text = found.groups()
        if names and not set(names.split(", ")) <= set(self.market.products):
            return None
        value, limit = float(text), _LIMIT[symbol]
        if kind == "share":
            whose = f"the market share of {names}" if names else "total market share"
            return f"{whose} is {limit} {_percent(value)}"
        if kind == "category_share":
            whose = f"the share of {names} in" if names else "our share of"
            return f"{whose} the category is {limit} {_percent(value)}"
        if kind == "margin":
            whose = f" from {names}" if names else ""
            return f"profit{whose} is {limit} {_percent(value)} of revenue{whose}"
        if kind == "units":
            whose = f"sales of {names}" if names else "total sales"
            return f"{whose} are {limit} {value:,.12g} units"
        amount = self.money.price(value).removesuffix(".00")
        per = "" if goal.scale == self.money.size else " per potential customer"
        return f"{kind}{f' from {names}' if names else ''} is {limit} {amount}{per}"

    def _subject(self, names: list[str]) -> str:
        """Some products' prices, as the singular subject of a clause."""
        if len(names) == self.market.n_products > 1:
            return "every price"
        return f"{'the' if len(names) == 1 else 'each'} price of {in_a_list(names)}"

    def _shared(self, clauses: Mapping[str, str]) -> Iterator[str]:
        """From a clause by product, each distinct one once."""
        owners = names_by_text(clauses.items())
        return (f"{self._subject(names)} is {clause}" for clause, names in owners.items())

    def _points(self) -> Iterator[str]:
        points, price = self.problem.points, self.money.price
        if not points:
            return
        clauses = {}
        for i in np.flatnonzero(points.discrete):
            if step := points.steps[i]:
                clause = f"a multiple of {price(step.step / step.scale)}"
                if step.ending:
                    clause = f"{price(step.ending / step.scale)} plus {clause}"
            else:
                clause = self._one_of(np.asarray(points.lists[i]))
            clauses[self.market.products[i]] = clause
        yield from self._shared(clauses)

    def _one_of(self, listed: Array) -> str:
        prices = list(map(self.money.price, listed.tolist()))
        if len(prices) > LISTED_POINTS:
            return f"one of {len(prices):,} listed prices from {prices[0]} to {prices[-1]}"
        return in_a_list(prices, LISTED_POINTS, last="or")

    def _bounds(self) -> Iterator[str]:
        market, price = self.market, self.money.price
        clauses = {}
        bounds = zip(market.price_floor.tolist(), market.price_max.tolist(), strict=True)
        for name, (low, high) in zip(market.products, bounds, strict=True):
            if low == high:
                clauses[name] = f"fixed at {price(low)}"
            elif math.isfinite(low) and math.isfinite(high):
                clauses[name] = f"from {price(low)} to {price(high)}"
            elif math.isfinite(low):
                clauses[name] = f"at least {price(low)}"
            elif math.isfinite(high):
                clauses[name] = f"at most {price(high)}"
        return self._shared(clauses)
