"""What a certificate claims: the market, the constraints and the bound, as exact balls."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

from flint import arb

from .counts import Count
from .demand import Curved, Linear, content, fingerprint
from .goals import Goal, Terms
from .hypotheses import require_range, require_well_formed
from .penalties import Penalties
from .point_sets import Points
from .reading import MAX_RULE_ENTRIES
from .values import ZERO, above, below, greatest, least, number, numbers, require

Box = list[list[arb]]  # [lower ends, upper ends], all exact
RULE_MISS = 1e-6  # of its terms: the most that a certificate's own prices may exceed a rule by
LEAST_WEIGHT = 1e-200  # on one product's revenue, against the greatest; no ratio then underflows


class Model:
    """The market that a certificate is about, in the certificate's order.

    `owned` has each firm's products, and `current_prices` has NaN for those with none today.
    `on_sale` lists the products that are sold today. In one firm's model, `rivals` has their
    attraction by segment. `fixed_costs` are by name, as the market has them.
    """

    rivals: Sequence[arb] = ()

    def __init__(self, market: Any, about: dict[str, Any]) -> None:
        require_well_formed(market)
        self.products, segments = about["products"], about["segments"]
        unchanged = fingerprint(market, self.products, segments) == about["sha256"]
        require(unchanged, "the market has changed since the certificate was written")
        first, second, sizes, *vectors = content(market, self.products, segments)
        self.demand: Any = (Curved if market.is_curved else Linear)(first, second)
        self.costs, self.floor, self.cap = ([arb(value) for value in v] for v in vectors)
        total = sum(map(arb, sizes), ZERO)
        self.weights = [arb(size) / total for size in sizes]
        self.position = {name: i for i, name in enumerate(self.products)}
        self.owned: dict[str, list[int]] = {}
        for name, firm in zip(market.products, market.firms or (), strict=False):
            self.owned.setdefault(firm, []).append(self.position[name])
        current = dict(zip(market.products, market.todays_prices.tolist(), strict=True))
        self.current_prices = [current[name] for name in self.products]
        sold = dict(zip(market.products, market.sold_today, strict=True))
        self.on_sale = [i for i, name in enumerate(self.products) if sold[name]]
        self.fixed_costs = dict(zip(market.products, market.fixed_costs.tolist(), strict=True))

    @classmethod
    def as_given(cls, market: Any) -> Model:
        """For a market that no certificate is about."""
        require_well_formed(market)
        live = [name for name, size in zip(market.segments, market.sizes, strict=True) if size > 0]
        sha256 = fingerprint(market, market.products, live)
        return cls(market, {"products": market.products, "segments": live, "sha256": sha256})

    def only(self, kept: Sequence[int], outside: Sequence[arb] = ()) -> Model:
        """The market of some products. Any `outside` utility, by segment, comes off theirs."""
        model, demand = copy.copy(self), self.demand
        for name in ("products", "costs", "floor", "cap", "current_prices"):
            setattr(model, name, [getattr(self, name)[i] for i in kept])
        model.position = {name: i for i, name in enumerate(model.products)}
        tables = ([table[i] for i in kept] for table in demand.given)
        taken_off = [outside or demand.outside[i] for i in kept if outside or demand.outside]
        model.demand = type(demand)(*tables, taken_off)
        return model

    def by_position(self, by_name: dict[str, Any]) -> dict[int, Any]:
        for name in by_name:
            require(name in self.position, f"{name!r:.60} is not one of the market's products")
        return {self.position[name]: value for name, value in by_name.items()}

    def terms(self, by_name: dict[str, Any]) -> Terms:
        given = {i: number(g) for i, g in self.by_position(by_name).items()}
        return {i: g for i, g in given.items() if g != 0}

    def weights_of(self, given: Any) -> Terms:
        """From weights by name, or from one number for every product."""
        return self.terms(given if isinstance(given, dict) else dict.fromkeys(self.products, given))


def _margins(n: int, revenue: Terms, shares: Terms) -> tuple[list[arb], list[arb]]:
    """Weights on revenues and shares, as each sale's alpha and cost."""
    return [revenue.get(i, ZERO) for i in range(n)], [-shares.get(i, ZERO) for i in range(n)]


def _objective(model: Model, claim: dict[str, Any]) -> tuple[list[arb], list[arb], arb]:
    """Each sale's alpha and cost, and a constant."""
    n = len(model.costs)
    if claim["objective"] == "value":
        given = claim["weights"]
        revenue, shares = (model.weights_of(given[name]) for name in ("revenue", "shares"))
        return *_margins(n, revenue, shares), number(given["constant"])
    named = {"profit": (1, model.costs), "revenue": (1, [ZERO] * n), "share": (0, [arb(-1)] * n)}
    alpha, costs = named[claim["objective"]]
    return [arb(alpha)] * n, costs, ZERO


def _under_bounds(model: Model, rules: list[Any]) -> Box:
    """The market's price bounds, narrowed by `rules` on one price each and rounded outward."""
    floor, cap = list(model.floor), list(model.cap)
    for rule in rules:
        terms, limit = model.terms(rule["coefficients"]), number(rule["limit"])
        is_bound = len(terms) == 1 and "changes" not in rule
        require(is_bound, "a rule that is marked as a bound is not on one price")
        room = number(rule["tolerance"])
        require(0 <= room <= RULE_MISS * abs(limit), "a bound's tolerance is negative or too wide")
        [(i, g)] = terms.items()
        if g > 0:
            cap[i] = min(cap[i], arb(above((limit + room) / g)))
        else:
            floor[i] = max(floor[i], arb(below((limit + room) / g)))
    return [floor, cap]


class Statement:
    """No prices within the bounds, points, rules and goals earn more than `bound`.

    A sale of product i earns x_i = alpha_i p_i - costs_i. Here that is called profit, whatever the
    objective, and in a region it has dualised goals in it. `bound` leaves out the `constant`. Any
    `penalties` come off it, and take `least_penalty` at least within the root box.

    A region may take `tolls` off that profit, each times a price. Its `gauge` has a pair (a, b) for
    each product, and the gauge of a price list is the sum of exp(a - b p).

    Each rule is (terms, limit), its limit widened by its tolerance (Lemma 2). A rule that is
    marked as a bound is in `floor` or `cap` instead. Those that count changes are in `counts` too,
    by their place among the rules, and `rests` has the current prices of their products.
    """

    def __init__(self, model: Model, claim: dict[str, Any], version: int) -> None:
        self.model, self.demand, self.products = model, model.demand, model.products
        self.n, self.m, self.version = len(model.costs), len(model.weights), version
        self.weights = model.weights
        require(all(cost.is_finite() for cost in model.costs), "a product has no cost")
        self.alpha, self.costs, self.constant = _objective(model, claim)
        stated = claim["weights"].get("penalties", []) if claim["objective"] == "value" else []
        self.penalties, self.least_penalty = Penalties(stated, model.weights_of), ZERO
        self.bound = number(claim["upper_bound"]) - self.constant
        goals, bounds = claim["goals"], [rule for rule in claim["rules"] if "bound" in rule]
        self.numbers = [r + 1 for r, rule in enumerate(claim["rules"]) if "bound" not in rule]
        rules = [claim["rules"][r - 1] for r in self.numbers]
        rows = len(rules) + len(goals) + self.penalties.count
        require(rows * self.n <= MAX_RULE_ENTRIES, "it has too many rules")
        self.tolerances = [number(rule["tolerance"]) for rule in rules]
        require(all(room >= 0 for room in self.tolerances), "a rule's tolerance is negative")
        self.rules = [
            (model.terms(rule["coefficients"]), number(rule["limit"]) + room)
            for rule, room in zip(rules, self.tolerances, strict=True)
        ]
        self.goals = [Goal.read(goal, self.n, model.weights_of) for goal in goals]
        self.counts = {
            r: Count.read(rule, model.position) for r, rule in enumerate(rules) if "changes" in rule
        }
        counted = (i for count in self.counts.values() for i in count.products)
        self.rests: dict[int, float] = {i: model.current_prices[i] for i in counted}
        require(all(map(math.isfinite, self.rests.values())), "a counted price has no current one")
        points = model.by_position(claim["price_points"]).items()
        self.points = {i: Points(given, self.rests.get(i)) for i, given in points}
        for i, name in enumerate(self.products):
            require_range(self.demand, i, name, model.floor[i], model.cap[i])
        self.floor, self.cap = self.on_points(_under_bounds(model, bounds))
        self.gauge: list[tuple[arb, arb]] = []
        self.tolls: Terms = {}

    def on_points(self, box: Box) -> Box:
        """`box`, after its ends have been moved in to allowed prices (Lemma 4)."""
        for i, points in self.points.items():
            box[0][i] = arb(points.toward(above(box[0][i]), 1))
            box[1][i] = arb(points.toward(below(box[1][i]), -1))
        return box

    def allows(self, i: int, price: arb | float) -> bool:
        """Whether a double is one of a product's points, if it has any."""
        return i not in self.points or self.points[i].toward(float(price), 1) == price

    def margin(self, i: int, price: arb) -> arb:
        return self.alpha[i] * price - self.costs[i]

    def price_with(self, i: int, margin: arb) -> arb:
        """The price at which a sale earns `margin`. Its alpha must not be 0."""
        return (margin + self.costs[i]) / self.alpha[i]

    def is_like_profit(self) -> bool:
        return all(alpha > 0 for alpha in self.alpha) and not self.penalties

    def earning(self, revenue: Terms, shares: Terms) -> Statement:
        """The same market and bounds, with these weights in place of the objective's."""
        other = copy.copy(self)
        other.alpha, other.costs = _margins(self.n, revenue, shares)
        return other

    def asks_only_for_share(self) -> bool:
        """Whether every goal is a floor on total share."""
        return all(goal.on_total > 0 for goal in self.goals)

    def share_limit(self, side: int) -> arb | None:
        """A floor (side 1) or a cap (side -1) on total share that the goals set, if any."""
        return next((g.total_share for g in reversed(self.goals) if g.on_total == side), None)

    def dualised(self, multipliers: Sequence[arb]) -> tuple[list[arb], list[arb], arb]:
        """Profit plus multipliers times goals' slacks is sum_i (alpha_i p_i - c_i) q_i - paid.

        Gives alpha, c and paid. Where the goals hold, that sum is at least profit (Lemma 3).
        """
        require(all(y >= 0 for y in multipliers), "a goal's multiplier is negative")
        alpha, costs, paid = list(self.alpha), list(self.costs), ZERO
        for y, goal in zip(multipliers, self.goals, strict=True):
            paid += y * goal.limit
            for i, weight in goal.revenue.items():
                alpha[i] += y * weight
            for i, weight in goal.shares.items():
                costs[i] -= y * weight
        return alpha, costs, paid

    def within(self, box: Box, region: dict[str, Any]) -> Statement:
        """The statement for one region, where it may swap the goals for a stronger claim.

        With `multipliers`, that is a bound on the dualised profit, over the first product's alpha.
        Its sales earn nothing at the prices given as `costs`, which need only be near the dualised
        ones: shares sum to less than 1, so any excess is allowed for (Lemma 3).
        """
        part = copy.copy(self)
        part.floor, part.cap = self.on_points(box)
        gauge = region.get("gauge", {"a": [0] * self.n, "b": [0] * self.n})
        part.gauge = list(zip(*(numbers(gauge[name], self.n) for name in "ab"), strict=True))
        if "multipliers" in region:
            require(not self.penalties, "a region has multipliers, though there are penalties")
            alpha, costs, paid = self.dualised(numbers(region["multipliers"], len(self.goals)))
            too_little = LEAST_WEIGHT * greatest(ZERO, *alpha)
            require(all(a > too_little for a in alpha), "its multipliers leave revenue no weight")
            part.alpha = [a / alpha[0] for a in alpha]
            stated = numbers(region["costs"], self.n)
            part.costs = [a * price for a, price in zip(part.alpha, stated, strict=True)]
            excess = (a * new - old for a, new, old in zip(alpha, stated, costs, strict=True))
            part.bound = (self.bound + paid - greatest(ZERO, *excess)) / alpha[0]
            part.goals, part.tolls = [], {i: toll / alpha[0] for i, toll in self.tolls.items()}
        return part

    def without_rules(self, root: Box, stated: dict[str, Any]) -> Statement:
        """A stronger claim for prices in a region's `root`, with `tolls` in place of the rules.

        They need only be near its own plus those of the `multipliers`, since any excess is allowed
        for (Lemma 37).
        """
        multipliers, tolls = (
            numbers(stated["multipliers"], len(self.rules)),
            numbers(stated["tolls"], self.n),
        )
        require(all(y >= 0 for y in multipliers), "a rule's multiplier is negative")
        part = copy.copy(self)
        excess = [toll - self.tolls.get(i, ZERO) for i, toll in enumerate(tolls)]
        for y, (row, limit) in zip(multipliers, self.rules, strict=True):
            part.bound -= y * limit
            for i, g in row.items():
                excess[i] -= y * g
        for i, more in enumerate(excess):
            part.bound -= greatest(more * root[0][i], more * root[1][i])
        part.rules, part.counts = [], {}
        part.tolls = {i: toll for i, toll in enumerate(tolls) if toll != 0}
        return part

    def average(self, by_segment: Sequence[arb]) -> arb:
        return sum((w * value for w, value in zip(self.weights, by_segment, strict=True)), ZERO)

    def term(self, i: int, k: int, pivot: arb, low: arb, high: arb, end: int) -> arb:
        """The least (end 0) or greatest (end 1) of (x_i - pivot) e_ik for prices in [low, high].

        It is alpha times a term of Lemma 5, whose two ends change places if alpha < 0. If alpha is
        0 it is a constant times e_ik. An alpha that is not positive is exact.
        """
        if (alpha := self.alpha[i]) == 0:
            over = -self.costs[i] - pivot
            if over == 0:
                return ZERO
            if not low.is_finite():  # e_ik then has no greatest value
                unending = arb.pos_inf() if end else arb.neg_inf()
                is_inward = over < 0 if end else over > 0
                return over * self.attraction(i, k, low, high, 0) if is_inward else unending
            values = [over * self.attraction(i, k, low, high, side) for side in (0, 1)]
            return greatest(*values) if end else least(*values)
        side = end if alpha > 0 else 1 - end
        return alpha * self.demand.term(i, k, self.price_with(i, pivot), low, high, side)

    def attraction(self, i: int, k: int, low: arb, high: arb, end: int) -> arb:
        """The least (end 0) or greatest (end 1) of e_ik for prices in [low, high]."""
        demand = self.demand
        if demand.sloping[i]:
            price = low if end else high
            return demand.attraction(i, k, price) if end or price.is_finite() else ZERO
        values = [demand.attraction(i, k, price) for price in demand.corners(i, low, high)]
        return greatest(*values) if end else least(*values)

    def excess(self, k: int, pivot: arb, box: Sequence[Sequence[arb]], end: int) -> arb:
        """The least or greatest of (r_k - pivot) D_k over a box of prices (Lemma 6)."""
        terms = (self.term(i, k, pivot, box[0][i], box[1][i], end) for i in range(self.n))
        return sum(terms, -pivot)

    def sales(self, prices: Sequence[arb]) -> list[arb]:
        """Each product's share at `prices`, which must meet every constraint (Lemma 2)."""
        for i, (name, price) in enumerate(zip(self.products, prices, strict=True)):
            inside = self.floor[i] <= price <= self.cap[i]
            require(inside and self.allows(i, price), f"the price of {name!r} is not allowed")
        for r, (row, limit), room in zip(self.numbers, self.rules, self.tolerances, strict=True):
            terms = [g * prices[i] for i, g in row.items()]
            unused = (room - RULE_MISS * sum(map(abs, terms), ZERO)).max(ZERO)
            require(sum(terms, ZERO) <= limit - unused, f"the prices break rule {r}")
        changed = {i for i, rest in self.rests.items() if prices[i] != rest}
        for r, count in self.counts.items():
            require(count.spare(changed) >= 0, f"the prices break rule {self.numbers[r]}")
        sales = [ZERO] * self.n
        for k, weight in enumerate(self.weights):
            e = [self.demand.attraction(i, k, price) for i, price in enumerate(prices)]
            share = weight / sum(e, arb(1))
            sales = [sold + share * own for sold, own in zip(sales, e, strict=True)]
        for g, goal in enumerate(self.goals):
            require(goal.reached(prices, sales) >= goal.limit, f"the prices miss goal {g + 1}")
        return sales
