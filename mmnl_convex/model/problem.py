"""A market together with the limits on its prices, in the arrays that the searches use."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..display import exact
from ..errors import InputError
from ..logit import EPS, Array
from ..threads import cached_property
from .goals import (
    EQUALITY_BAND,
    Goal,
    GoalRow,
    as_matrix,
    equalities,
    goal_tolerance,
    with_tolerances,
)
from .market import Market
from .points import AllowedPrices
from .rules import Inequality, Rule
from .validation import as_number, position

MAX_RULE_ENTRIES = 1_000_000
RULE_TOLERANCE = 1e-11  # of the price range: some ten thousand roundings
GREATEST_RULE_TOLERANCE = 1e-7  # of 1/b, so that widening the rules adds less than any usual gap
RULE_MISS = 1e-9  # of a rule's own terms: however wide the range, prices miss a rule by no more
LOST_SALES = 1e-315  # the most that underflow takes from a share
GREATEST_WEIGHT = 1e100  # in a goal; its products with prices and multipliers stay finite
VAST = 1e14  # times the market's own prices
LONGEST_STEP = 100  # times the highest price allowed; a 1/b beyond that is no guide to any step


@dataclass(frozen=True, eq=False)
class PricingProblem:
    """Maximise profit within bounds, points, `matrix @ prices <= limits`, goals and a share.

    `market` has no zero-weight segments; `pose` sees to that. `max_share` is only set with
    `min_share`, as a narrow band that pins the share for a point of the frontier.
    """

    market: Market
    rows: tuple[Inequality, ...] = ()
    min_share: float | None = None
    max_share: float | None = None
    rule_tolerance: float | None = None  # set to keep another problem's `tolerance`
    goals: tuple[GoalRow, ...] = ()
    points: AllowedPrices | None = None
    witness: Array | None = None  # prices that may be feasible, where such are hard to find
    given: tuple[Rule, ...] = ()  # the rules, goals and points as posed, to pose on other markets
    share_tolerance: float = 0.0  # of both limits on the share; see `GoalRow`

    @classmethod
    def pose(
        cls,
        market: Market,
        rules: Iterable[Rule] | Rule = (),
        min_share: float | None = None,
        market_size: float | None = None,
    ) -> PricingProblem:
        """Check a user's market, rules and share target and put them together."""
        if not isinstance(market, Market):
            raise InputError(f"expected a Market, not {type(market).__name__}; see Market.read")
        given = as_rules(rules)
        rows = [row for rule in given for row in rule.inequalities(market)]
        known = set(market.products)
        for row in rows:
            for name in sorted(row.coefficients.keys() - known):
                try:
                    position(name, market.products, "product")
                except InputError as error:
                    raise InputError(f"rule {row.label}: {error}") from None
        if len(rows) * market.n_products > MAX_RULE_ENTRIES:
            raise InputError(
                f"{len(rows)} rules on {market.n_products} products are too many: rules x "
                f"products may be {MAX_RULE_ENTRIES:,} at most"
            )
        share = as_number(min_share, "the least share (0.6 is 60%)", high=1) if min_share else None
        if share is not None and share < 0:
            raise InputError(f"the least share must be from 0 to below 1, not {share:g}")
        size = None if market_size is None else as_number(market_size, "the market size", 0)
        live = market.without_empty_segments()
        goals = [row for rule in given if isinstance(rule, Goal) for row in rule.rows(live, size)]
        points = AllowedPrices.of(live, given)
        _refuse_vast_numbers(live, rows, goals, points)
        posed = cls(live, tuple(rows), share, goals=tuple(goals), points=points, given=given)
        # The share target and a goal may make an equality between them.
        tolerant = with_tolerances(posed.all_goals, live)
        return replace(
            posed,
            goals=tolerant[: len(goals)],
            share_tolerance=tolerant[-1].tolerance if share else goal_tolerance(live),
        )

    def at_share(self, share: float) -> PricingProblem:
        """The same problem with its share held at `share`, to nine digits."""
        rounding = self.market.rounding(*self.market.price_interval())
        width = EQUALITY_BAND * min(share, 1 - share) + 16 * rounding * share
        return replace(self, min_share=share, max_share=share + width)

    def within(self, low: Array, high: Array) -> PricingProblem:
        """The same problem with other price bounds."""
        market = self.market.replace(price_min=low, price_max=high)
        return replace(self, market=market, rule_tolerance=self.tolerance)

    def at_costs(self, costs: Array) -> PricingProblem:
        """No goals or share limits, and other costs: what is left once those are priced."""
        market = self.market.replace(costs=costs)
        return PricingProblem(market, self.rows, rule_tolerance=self.tolerance, points=self.points)

    def with_share_priced(self, gamma: float) -> PricingProblem:
        """No share limits, and costs c - gamma: its profit is this one's + gamma * share."""
        priced = self.at_costs(self.market.costs - gamma)
        return replace(
            priced, goals=self.goals, witness=self.witness, share_tolerance=self.share_tolerance
        )

    def is_constrained(self) -> bool:
        """Whether anything limits prices besides their own bounds and points."""
        return bool(self.rows or self.goals) or self.min_share is not None

    @cached_property
    def matrix(self) -> Array:
        """The rules' coefficients, rules x products."""
        column = {name: i for i, name in enumerate(self.market.products)}
        matrix = np.zeros((len(self.rows), len(column)))
        for r, row in enumerate(self.rows):
            matrix[r, [column[name] for name in row.coefficients]] = [*row.coefficients.values()]
        return matrix

    @cached_property
    def limits(self) -> Array:
        return np.array([row.limit for row in self.rows], dtype=float)

    def has_lowest_prices(self) -> bool:
        """Whether the lower of any two price lists within the rules is within them too."""
        return bool(((self.matrix < 0).sum(axis=1) <= 1).all())

    @cached_property
    def all_goals(self) -> tuple[GoalRow, ...]:
        """The goals, then the least and the greatest total share where those are set."""
        ones, goals, room = np.ones(self.market.n_products), list(self.goals), self.share_tolerance
        if self.min_share is not None:
            goals.append(GoalRow(self.share_label, 0.0, ones, self.min_share, tolerance=room))
        if self.max_share is not None:
            label = f"share <= {exact(self.max_share)}"
            goals.append(GoalRow(label, 0.0, -ones, -self.max_share, tolerance=room))
        return tuple(goals)

    @cached_property
    def goal_matrix(self) -> Array:
        """(alpha, gamma..., limit) for each of `all_goals`: sum (alpha p + gamma) q >= limit."""
        return as_matrix(self.all_goals, self.market.n_products)

    def goal_slacks(self, prices: Array, sales: Array) -> tuple[Array, Array]:
        """By how much `sales` at `prices` pass each of `all_goals`, and its rounding error."""
        revenues, rows = self.goal_matrix[:, :1] * prices, self.goal_matrix[:, 1:]
        worth, limits = revenues + rows[:, :-1], rows[:, -1]
        # A share's error is large but scales with a sale's net worth, which may be exactly 0.
        errors = np.abs(worth) @ (self.market.rounding(prices, prices) * sales + LOST_SALES)
        errors += 4 * EPS * (np.abs(revenues) + np.abs(rows[:, :-1])) @ sales
        return worth @ sales - limits, errors

    @cached_property
    def goal_room(self) -> Array:
        """What the tolerances add to `goal_matrix`. Bounds hold for the sum of the two."""
        room = np.abs(self.goal_matrix) * np.array([[g.tolerance] for g in self.all_goals] or 0)
        room[:, 0], room[:, -1] = 0, -room[:, -1]
        return room

    def goal_allowances(self, sales: Array) -> Array:
        """By how much `sales` may fall short of each goal and still count as meeting it."""
        return self.goal_room[:, 1:-1] @ sales - self.goal_room[:, -1]

    def goal_shortfalls(self, prices: Array, sales: Array, margin: float) -> Array:
        """What each goal lacks to be met outright, with `margin` times its rounding to spare.

        An equality cannot be met outright, so it may use its allowance.
        """
        slacks, errors = self.goal_slacks(prices, sales)
        paired = [j for pair in equalities(self.goal_matrix, EQUALITY_BAND / 2) for j in pair]
        slacks[paired] += self.goal_allowances(sales)[paired] / 2
        return margin * errors - slacks

    @cached_property
    def highest(self) -> Array:
        """About the highest price that the bounds and the rules allow each product."""
        caps = (self.matrix >= 0).all(axis=1) & (self.limits > 0)
        with np.errstate(divide="ignore"):
            ruled = (self.limits[caps, None] / np.abs(self.matrix[caps])).min(
                axis=0, initial=np.inf
            )
        return np.minimum(self.market.price_max, ruled)

    @cached_property
    def sensitivity(self) -> Array:
        """A typical |b| for each product: the reciprocal of its natural price step."""
        floor, mean = self.market.price_floor, self.market.typical_b
        reach = np.maximum(np.abs(self.highest), np.where(np.isfinite(floor), np.abs(floor), 0))
        reach = np.where(reach > 0, reach, np.where(mean > 0, np.inf, 1.0))
        return np.where(LONGEST_STEP * mean >= 1 / reach, mean, 1 / reach)

    @cached_property
    def money(self) -> float:
        """A typical profit, to scale by."""
        best = float(np.abs(self.market.segment_optima()) @ self.market.weights)
        margins = np.abs(self.highest - self.market.costs) + 1 / self.sensitivity
        return min(best, float(margins.max())) + 1e-307

    @cached_property
    def tolerance(self) -> float:
        """By how much a price may miss a rule: floats cannot meet an equality exactly."""
        if not self.rows or self.rule_tolerance is not None:
            return self.rule_tolerance or 0.0
        reach = np.abs(np.minimum(self.market.price_interval(), self.highest)).max()
        size = max(reach, (np.abs(self.limits) / np.abs(self.matrix).sum(axis=1)).max())
        return float(min(RULE_TOLERANCE * size, GREATEST_RULE_TOLERANCE / self.sensitivity.max()))

    @cached_property
    def tolerances(self) -> Array:
        """`tolerance` in each rule's own units. Bounds hold for the rules widened by these."""
        return self.tolerance * np.abs(self.matrix).sum(axis=1)

    def allowances(self, prices: Array) -> Array:
        """By how much `prices` may exceed each rule's limit and still count as meeting it."""
        return np.minimum(self.tolerances / 2, RULE_MISS * np.abs(self.matrix) @ np.abs(prices))

    def share_band(self, prices: Array) -> tuple[float, float]:
        """The computed shares that are certain to meet the target despite rounding."""
        rounding = self.market.rounding(prices, prices)
        most = np.inf if self.max_share is None else self.max_share * (1 - rounding)
        return (self.min_share or 0.0) * (1 + rounding), most

    def violations(self, prices: Array, surely: bool = False) -> list[str]:
        """The bounds, points, rules and goals that `prices` break.

        A goal must be within its tolerance despite rounding, so `surely` changes nothing.
        """
        market = self.market
        broken = [
            f"{market.products[i]} {symbol} {bound[i]:.12g}"
            for symbol, bound, outside in (
                (">=", market.price_floor, prices < market.price_floor),
                ("<=", market.price_max, prices > market.price_max),
            )
            for i in np.flatnonzero(outside)
        ]
        if points := self.points:
            broken += [
                f"{market.products[i]} is off its price points ({points.describe(i)})"
                for i in np.flatnonzero(points.at_or_below(prices) != prices).tolist()
            ]
        excess = self.matrix @ prices - self.limits
        broken += [self.rows[r].label for r in np.flatnonzero(excess > self.allowances(prices))]
        if self.all_goals:
            sales = market.sales_at(prices[:, None])[:, 0]
            slacks, errors = self.goal_slacks(prices, sales)
            met = slacks + self.goal_allowances(sales) >= errors
            broken += [self.all_goals[g].label for g in np.flatnonzero(~met)]
        return broken

    def listing(self) -> str:
        """The goals and rules, for a message."""
        labels = [goal.label for goal in self.all_goals] + [row.label for row in self.rows]
        return "; ".join(labels[:12]) + "; ..." * (len(labels) > 12)

    @property
    def share_label(self) -> str:
        return f"share >= {self.min_share:.12g}"


def _refuse_vast_numbers(
    market: Market, rows: list[Inequality], goals: list[GoalRow], points: AllowedPrices | None
) -> None:
    """Linear programs take such numbers for infinity, and would call the rules a conflict."""
    for goal in goals:
        if max(abs(goal.revenue), np.abs(goal.shares).max()) > GREATEST_WEIGHT:
            raise InputError(f"goal {goal.label} has numbers too large to compute with")
    if not rows and not points:
        return
    vast = VAST * np.abs(market.price_interval()).max(initial=1.0)
    for row in rows:
        if row.limit / sum(map(abs, row.coefficients.values())) < -vast:
            raise InputError(f"rule {row.label} asks for prices too large to compute with")
    for name, listed in zip(market.products, points.lists, strict=True) if points else ():
        if listed is not None and np.abs(listed).max() > vast:
            raise InputError(f"product {name!r} has a price point too large to compute with")


def as_rules(rules: Iterable[Rule] | Rule) -> tuple[Rule, ...]:
    """One rule or several, checked, as a tuple."""
    given = tuple(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else (rules,)
    for rule in given:
        if not isinstance(rule, Rule):
            raise InputError(f"{rule!r} is not a rule; read_rules reads a rules file")
    return given  # type: ignore[return-value]
