"""A problem as a user posed it: a market, an objective, rules, goals, points and a share target."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..display import exact
from ..errors import InputError
from ..form.choice import Choice, offered_at
from ..form.convex_rows import Plane
from ..form.form import Form
from ..form.rows import SeparableRows
from ..form.standing import Standing, violations
from ..logit import Array
from ..threads import cached_property
from .compiling import EQUALITY_BAND, compile_form, price_rows
from .convex_rules import ConvexRule
from .goals import Goal, GoalRow
from .line import bridges, compile_choice, optional_products, require_meaning
from .market import Market, require_market
from .objectives import LinearObjective, as_objective
from .points import AllowedPrices
from .rules import Inequality, Rule
from .validation import as_number, position

MAX_RULE_ENTRIES, MAX_GOAL_ENTRIES = 1_000_000, 4_000_000  # times the products


@dataclass(frozen=True, eq=False)
class PricingProblem:
    """What was posed, in the user's terms. The searches work on its `form`.

    Attributes:
        market: without zero-weight segments; `pose` sees to that.
        rows: the rules on prices.
        min_share: the least total share.
        max_share: only set with `min_share`, as a narrow band that pins a frontier's share.
        rule_tolerance: set to keep another problem's `tolerance`.
        goals: the limits on sales and money.
        points: the price points.
        witness: prices that may be allowed. Earlier releases noted them; nothing reads them.
        given: the rules, goals and points as posed, to pose on other markets.
        maximize: "profit", "revenue", "share", or a `LinearObjective`.
        planes: tangent planes of the `convex` rules. A result's bound is proved under these.
        market_size: the potential customers, among whom any fixed costs are shared.
    """

    market: Market
    rows: tuple[Inequality, ...] = ()
    min_share: float | None = None
    max_share: float | None = None
    rule_tolerance: float | None = None
    goals: tuple[GoalRow, ...] = ()
    points: AllowedPrices | None = None
    witness: Array | None = None
    given: tuple[Rule, ...] = ()
    maximize: str | LinearObjective = "profit"
    planes: tuple[Plane, ...] = ()
    market_size: float | None = None

    @classmethod
    def pose(
        cls,
        market: Market,
        rules: Iterable[Rule] | Rule = (),
        min_share: float | None = None,
        market_size: float | None = None,
        maximize: str | LinearObjective = "profit",
    ) -> PricingProblem:
        """Check a user's market, rules and share target and put them together."""
        require_market(market)
        given = as_rules(rules)
        if optional := optional_products(market, given):
            require_meaning(market, given, maximize, optional)
        rows = _inequalities(market, given, optional)
        share = as_number(min_share, "the least share (0.6 is 60%)", high=1) if min_share else None
        if share is not None and share < 0:
            raise InputError(f"the least share must be from 0 to below 1, not {share:g}")
        size = None if market_size is None else as_number(market_size, "the market size", 0)
        live = market.without_empty_segments()
        goals = _goal_rows(live, [rule for rule in given if isinstance(rule, Goal)], size)
        points = AllowedPrices.of(live, given)
        return cls(
            live,
            rows,
            share,
            goals=tuple(goals),
            points=points,
            given=given,
            maximize=as_objective(maximize),
            market_size=size,
        )

    @cached_property
    def convex(self) -> tuple[ConvexRule, ...]:
        """The limits on prices that are not linear."""
        return tuple(rule for rule in self.given if isinstance(rule, ConvexRule))

    @cached_property
    def all_goals(self) -> tuple[GoalRow, ...]:
        """The goals, then the least and the greatest total share where those are set."""
        ones, goals = np.ones(self.market.n_products), list(self.goals)
        if self.min_share is not None:
            goals.append(GoalRow(self.share_label, 0.0, ones, self.min_share, role="min_share"))
        if self.max_share is not None:
            label = f"share <= {exact(self.max_share)}"
            goals.append(GoalRow(label, 0.0, -ones, -self.max_share, role="max_share"))
        return tuple(goals)

    @cached_property
    def form(self) -> Form:
        """Its bound rules and price rows are `rows`, and its sales rows are `all_goals`."""
        posed = self.maximize, self.points, self.rows, self.all_goals
        form = compile_form(self.market, *posed, self.rule_tolerance, self.convex, self.choice)
        return form.with_planes(self.planes)

    @cached_property
    def choice(self) -> Choice | None:
        """Which products may be left out, if any may."""
        return compile_choice(self.market, self.given, self.rows, self.maximize, self.market_size)

    @property
    def optional(self) -> list[str]:
        """Their names, in the market's order."""
        return list(compress(self.market.products, self.choice.optional)) if self.choice else []

    def fixed_costs(self, prices: Array) -> float:
        """Per potential customer, those of the line that `prices` offer; 0 unless it is chosen."""
        if not self.choice:
            return 0.0
        return math.fsum(self.market.fixed_costs[offered_at(prices)] / self.choice.market_size)

    @property
    def n_rows(self) -> int:
        """The goals and the rules on several prices, each of which has a number by product."""
        return len(self.all_goals) + sum(len(row.coefficients) != 1 for row in self.rows)

    @property
    def objective_name(self) -> str:
        """One word for the objective: "profit", "revenue", "share", or "value" for any other."""
        return self.form.objective.name

    @property
    def objective_note(self) -> str:
        """A sentence that says what "value" means, if that is the objective's name."""
        if isinstance(self.maximize, str):
            return ""
        return f"The value to maximise is {self.maximize}, per potential customer."

    @property
    def share_label(self) -> str:
        return f"share >= {self.min_share:.12g}"

    def at_share(self, share: float) -> PricingProblem:
        """The same problem with its share held at `share`, to nine digits."""
        rounding = self.form.rounding(*self.form.interval)
        width = EQUALITY_BAND * min(share, 1 - share) + 16 * rounding * share
        return replace(self, min_share=share, max_share=share + width)

    def is_constrained(self) -> bool:
        """Whether anything limits prices besides their own bounds and points."""
        return bool(self.rows or self.all_goals or self.convex or self.choice)

    def violations(self, prices: Array, surely: bool = False) -> list[str]:
        """The bounds, points, rules and goals that `prices` break.

        A goal must be within its tolerance despite rounding, so `surely` changes nothing.
        """
        return violations(self.form, prices)

    # The rest are views of the form that results have always offered. The package reads the form.

    @cached_property
    def _as_rows(self) -> SeparableRows:
        """All the rules, whether or not the form has them as bounds."""
        tolerance = self.form.price_rows.tolerance or self.rule_tolerance
        return price_rows(self.form, list(enumerate(self.rows)), tolerance)

    @property
    def matrix(self) -> Array:
        """The rules' coefficients, rules x products."""
        return self._as_rows.matrix

    @property
    def limits(self) -> Array:
        return self._as_rows.limits

    @property
    def tolerance(self) -> float:
        return self._as_rows.tolerance

    @property
    def tolerances(self) -> Array:
        return self._as_rows.tolerances

    @property
    def highest(self) -> Array:
        return self.form.highest

    @property
    def sensitivity(self) -> Array:
        return self.form.sensitivity

    @property
    def money(self) -> float:
        return self.form.money

    @property
    def goal_matrix(self) -> Array:
        """(revenue, shares..., limit) for `all_goals`; NaN where revenue's weight is by product."""
        rows = self.form.sales_rows
        revenue = np.where(np.ptp(rows.revenue, axis=1) == 0, rows.revenue[:, 0], np.nan)
        return np.column_stack([revenue, rows.shares, rows.limits])

    def allowances(self, prices: Array) -> Array:
        return self._as_rows.allowances(prices)

    def has_lowest_prices(self) -> bool:
        return self._as_rows.has_lowest_prices()

    def listing(self) -> str:
        return self.form.listing()

    def goal_slacks(self, prices: Array, sales: Array) -> tuple[Array, Array]:
        """By how much `sales` at `prices` pass each of `all_goals`, and its rounding error."""
        standing = Standing(self.form, prices, sales)
        return standing.sales_slacks, standing.errors

    def share_band(self, prices: Array) -> tuple[float, float]:
        """The computed shares that are certain to meet the target despite rounding."""
        rounding = self.form.rounding(prices, prices)
        most = np.inf if self.max_share is None else self.max_share * (1 - rounding)
        return (self.min_share or 0.0) * (1 + rounding), most

    def within(self, low: Array, high: Array) -> PricingProblem:
        """The same problem with other price bounds."""
        market = self.market.replace(price_min=low, price_max=high)
        return replace(self, market=market, rule_tolerance=self.tolerance)

    def at_costs(self, costs: Array) -> PricingProblem:
        """No goals or share limits, and other costs."""
        market = self.market.replace(costs=costs)
        return PricingProblem(market, self.rows, rule_tolerance=self.tolerance, points=self.points)

    def with_share_priced(self, gamma: float) -> PricingProblem:
        """No share limits, and costs c - gamma: its profit is this one's + gamma * share."""
        priced = self.at_costs(self.market.costs - gamma)
        return replace(priced, goals=self.goals, witness=self.witness)


def _against_rivals(row: Inequality, held: Mapping[str, float]) -> Inequality:
    """`row` with the `held` price in place of each rival's product that it names."""
    own = {name: g for name, g in row.coefficients.items() if name not in held}
    if len(own) == len(row.coefficients):
        return row
    if not own:
        raise InputError(
            f"rule {row.label} names only rivals' products, whose prices are held. To set one, "
            "use --rival-prices (rival_prices in Python)"
        )
    taken = sum(g * held[name] for name, g in row.coefficients.items() if name in held)
    if not np.isfinite(row.limit - taken):
        raise InputError(f"rule {row.label} has numbers too large to compute with")
    return replace(row, coefficients=own, limit=row.limit - taken)


def _inequalities(
    market: Market, rules: Sequence[Rule], optional: set[str]
) -> tuple[Inequality, ...]:
    held = market.rivalry.held if market.rivalry else {}
    rows = [_against_rivals(row, held) for rule in rules for row in rule.inequalities(market)]
    spanning = (row for row in bridges(rules, optional) if row.coefficients.keys() - held)
    rows += [_against_rivals(row, held) for row in spanning]
    known = set(market.products)
    for row in rows:
        for name in sorted(row.coefficients.keys() - known):
            try:
                position(name, market.products, "product")
            except InputError as error:
                raise InputError(f"rule {row.label}: {error}") from None
    count = sum(len(row.coefficients) != 1 for row in rows)
    if count * market.n_products > MAX_RULE_ENTRIES:
        raise InputError(
            f"{count} rules on {market.n_products} products are too many: rules x "
            f"products may be {MAX_RULE_ENTRIES:,} at most, not counting rules on one price"
        )
    return tuple(rows)


def _goal_rows(market: Market, goals: list[Goal], size: float | None) -> list[GoalRow]:
    rows, most = [], MAX_GOAL_ENTRIES // market.n_products
    for goal in goals:
        rows += goal.rows(market, size)
        if len(rows) > most:
            raise InputError(
                f"over {most:,} goals on {market.n_products:,} products are too many: goals x "
                f"products may be {MAX_GOAL_ENTRIES:,} at most, and a goal with two limits is two"
            )
    return rows


def as_rules(rules: Iterable[Rule] | Rule) -> tuple[Rule, ...]:
    """One rule or several, checked, as a tuple."""
    given = tuple(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else (rules,)
    for rule in given:
        if not isinstance(rule, Rule):
            raise InputError(f"{rule!r} is not a rule; read_rules reads a rules file")
    return given  # type: ignore[return-value]
