"""Random problems of every kind, against enumeration or a grid, with the checker as an oracle too.

Run `python -m tests.fuzz FIRST LAST` after any change to the search or the checker. Each seed also
draws a problem on an edge, one with counts of changes, one with penalties, one with a goal on
the category, and one each of `line_problems.py`, `joint_problems.py`, `round_numbers.py` and
`games.py`. The suite runs a few seeds of each.
"""

import sys
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field
from unittest import mock

import cvxpy as cp
import numpy as np
from scipy.special import logsumexp

import mmnl_convex as mc
from mmnl_convex.search import by_count
from tests import (
    families,
    forcing,
    games,
    joint_problems,
    line_problems,
    money_units,
    oracles,
    round_numbers,
)

GRID = 20_000


@dataclass
class Case:
    """Constraints that the prices `inside` meet, as rules and as plain tests on rows of prices."""

    market: mc.Market
    inside: np.ndarray
    axes: dict = field(default_factory=dict)
    rules: list = field(default_factory=list)
    tests: list = field(default_factory=list)
    min_share: float | None = None
    maximize: object = "profit"
    limits: list = field(default_factory=list)  # each writes a constraint, given a model's prices
    seller: mc.Market | None = None  # the same market as one firm's, if it has been given rivals
    counts: list = field(default_factory=list)  # (products, limit) for each count of changes
    penalties: list = field(default_factory=list)  # each on a model, and on prices and shares

    def within_counts(self, lists, rng):
        """The `lists` with random prices put back to the current ones, until each count holds."""
        today = self.market.known_prices
        for counted, limit in self.counts:
            moved = (lists != today) & np.isin(range(len(today)), counted)
            ranks = np.argsort(np.argsort(np.where(moved, rng.random(lists.shape), 2)))
            lists = np.where(moved & (ranks >= limit), today, lists)
        return lists

    def allows(self, prices, slack=0.0):
        sold = oracles.sales(self.market, prices)
        return np.all([test(prices, sold) >= -slack for test in self.tests], axis=0)

    def best(self, near):
        """The best allowed value on the points and a grid, and around the prices `near`."""
        low, high = oracles.wide_box(self.market)
        side, rng = round(GRID ** (1 / len(low))), np.random.default_rng(0)
        axes = [self.axes.get(i, np.linspace(low[i], high[i], side)) for i in range(len(low))]
        if np.prod([len(axis) for axis in axes], dtype=float) <= 3 * GRID:
            lists = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low))
        else:
            lists = np.column_stack([rng.choice(axis, GRID) for axis in axes])
        moves = (
            (high - low) * rng.normal(size=(3000, len(low))) * 10 ** rng.uniform(-5, -1, (3000, 1))
        )
        around = np.clip(near + moves, self.market.price_floor, self.market.price_max)
        for i, axis in self.axes.items():
            around[:, i] = axis[np.abs(around[:, i, None] - axis).argmin(axis=1)]
        around = np.where(near == self.market.known_prices, near, around) if self.counts else around
        lists = np.vstack([self.within_counts(np.vstack([lists, around]), rng), self.inside])
        return np.where(self.allows(lists), self.values(lists), -np.inf).max()

    def values(self, lists):
        sold = oracles.sales(self.market, lists)
        taken = sum(measure(lists, sold) for _, measure in self.penalties)
        return oracles.value(self.market, lists, self.maximize) - taken

    def objective_on(self, model):
        """With the penalties, as CVXPY writes it."""
        named = {"profit": model.profit, "revenue": model.revenue, "share": model.share()}
        earned = named[self.maximize] if isinstance(self.maximize, str) else 0
        return cp.Maximize(earned - sum(write(model) for write, _ in self.penalties))


def _market(rng, seed, fewest=1):
    n, few, many = rng.integers(fewest, fewest + 5), rng.integers(1, 5), rng.integers(12, 40)
    return [
        lambda: families.steep(n, many, seed),
        lambda: families.curves(n, rng.choice([few, many]), seed),
        lambda: families.conjoint(n, many, seed),
        lambda: families.multimodal(min(n, 4), few, seed),
        lambda: families.with_bounds(families.general_b(n, few, seed), seed, wrong_signs=True),
        lambda: families.shared_b(n, few, seed),
    ][seed % 6]()


def _add_points(case, rng):
    market, (low, high) = case.market, oracles.wide_box(case.market)
    for i in np.flatnonzero((rng.random(len(low)) < rng.choice([0.6, 1])) & (low < high)):
        step = float(f"{(high[i] - low[i]) / rng.choice([4, 12, 40, 300]):.1g}")
        axis = np.round(step * (np.arange(low[i] // step - 1, high[i] // step + 2) + 0.25), 9)
        axis = axis[(low[i] <= axis) & (axis <= high[i])]
        if listed := rng.random() < 0.4:
            axis = np.sort(rng.permutation(axis)[:9])
        name = market.products[i]
        case.rules.append(
            mc.PricePoints(name, axis) if listed else mc.PriceStep(step, step / 4, [name])
        )
        case.axes[i], case.inside[i] = axis, axis[np.abs(axis - case.inside[i]).argmin()]


def _add_rule(case, rng):
    p, names = case.inside, case.market.products
    i, j = sorted(rng.permutation(len(p))[:2], key=lambda index: p[index])
    step, mean = 0.9 * (p[j] - p[i]), p.mean() + 1e-3 * abs(p.mean())
    total = p[i] + p[j] - 1e-3 * abs(p[i] + p[j])
    rule, test = [
        (mc.Order(names[i], names[j]), lambda x, _: x[:, j] - x[:, i]),
        (mc.Difference(names[j], names[i], step), lambda x, _: x[:, j] - x[:, i] - step),
        (mc.AverageCap(mean), lambda x, _: mean - x.mean(axis=1)),
        (
            mc.LinearRule({names[i]: -1, names[j]: -1}, -total),
            lambda x, _: x[:, i] + x[:, j] - total,
        ),
    ][rng.integers(4)]
    case.rules.append(rule)
    case.tests.append(test)


def _add_goal(case, rng):
    market, p = case.market, case.inside
    sold = oracles.sales(market, p)[0]
    chosen = rng.permutation(len(p))[: rng.integers(1, 3)]
    names, share, revenue = [market.products[i] for i in chosen], sold[chosen].sum(), sold @ p
    margin, most = 1 - (sold @ market.costs) / revenue - 0.002, min(1, 1.02 * share)
    own, net = (sold * p)[chosen].sum(), (sold * (p - market.costs))[chosen].sum()
    spare = 0.02 * abs(own)
    if share < 1e-4 or revenue <= 0:
        return
    rule, test = [
        (mc.ShareGoal(names, at_most=most), lambda _, q: most - q[:, chosen].sum(1)),
        (mc.ShareGoal(names, 0.98 * share), lambda _, q: q[:, chosen].sum(1) - 0.98 * share),
        (mc.RevenueGoal(0.98 * revenue), lambda x, q: (x * q).sum(1) / revenue - 0.98),
        (mc.RevenueGoal(at_most=1.02 * revenue), lambda x, q: 1.02 - (x * q).sum(1) / revenue),
        (mc.MarginGoal(margin), lambda x, q: ((1 - margin) * x * q - market.costs * q).sum(1)),
        (
            mc.RevenueGoal(own - spare, products=names),
            lambda x, q: (x * q)[:, chosen].sum(1) - own + spare,
        ),
        (
            mc.RevenueGoal(at_most=own + spare, products=names),
            lambda x, q: own + spare - (x * q)[:, chosen].sum(1),
        ),
        (
            mc.ProfitGoal(net - spare, products=names),
            lambda x, q: ((x - market.costs) * q)[:, chosen].sum(1) - net + spare,
        ),
    ][rng.integers(8)]
    case.rules.append(rule)
    case.tests.append(test)


def _add_floors(case, rng):
    """A floor on each of most products' shares."""
    sold = oracles.sales(case.market, case.inside)[0]
    floors = rng.uniform(0.8, 0.99) * sold * ((sold > 1e-4) & (rng.random(len(sold)) < 0.8))
    case.rules += [mc.ShareGoal(case.market.products[i], floors[i]) for i in np.flatnonzero(floors)]
    case.tests.append(lambda _, q: (q - floors).min(axis=1))


def add_convex_limit(case, rng):
    """A limit on the distance from some prices near those inside, or on the spread of prices."""
    (low, high), p = oracles.wide_box(case.market), case.inside
    unit = (high - low + 1e-3) / 10
    centre, mix = p + unit * rng.normal(size=len(p)), rng.normal(size=(len(p), len(p)))
    write, measure = [
        (cp.norm1, lambda d: np.abs(d).sum(1)),
        (cp.norm2, lambda d: np.sqrt((d**2).sum(1))),
        (cp.norm_inf, lambda d: np.abs(d).max(1)),
        (lambda d: cp.sum_squares(d @ mix), lambda d: ((d @ mix) ** 2).sum(1)),
        (lambda d: cp.sum(cp.pos(d)), lambda d: np.maximum(d, 0).sum(1)),
        (lambda d: cp.max(d) - cp.min(d), lambda d: np.ptp(d, axis=1)),
        (cp.log_sum_exp, lambda d: logsumexp(d, axis=1)),
    ][rng.integers(7)]
    most = measure(((p - centre) / unit)[None])[0] + rng.uniform(0.02, 0.5)
    case.limits.append(lambda prices: write((prices - centre) / unit) <= most)
    # In hundreds, since the answer may pass a limit by 1e-9 of the prices, which are not about 1.
    case.tests.append(lambda x, _: (most - measure((x - centre) / unit)) / 100)


def add_objective(case, rng):
    """Any weights, with what makes a maximum certain: bounds, or a floor on profit."""
    market, p = case.market, case.inside
    size = np.abs(p).mean() + 1e-3

    def weights(scale):
        drawn = rng.choice([0, 1, 1, -1], len(p)) * rng.uniform(0.2, 1, len(p)) * scale
        return market.by_product(drawn)

    case.maximize = [
        "share",
        mc.LinearObjective(shares=market.by_product(rng.uniform(-0.3, 1, len(p)))),
        mc.LinearObjective(profit={market.products[0]: 1}),
        mc.LinearObjective(profit=1, shares=weights(size), constant=size),
        mc.LinearObjective(
            weights(1), weights(1), market.by_product(size * rng.normal(size=len(p)))
        ),
    ][kind := rng.integers(5)]
    least = 0.9 * oracles.profit(market, p)[0]
    if kind in (0, 3) and least > 0 and rng.random() < 0.7:
        case.rules.append(mc.ProfitGoal(least))
        case.tests.append(lambda x, q: ((x - market.costs) * q).sum(1) / least - 1)
        return
    low, high = oracles.wide_box(market)
    low, high = np.minimum(low, p), np.maximum(high, p)
    case.rules += map(mc.PriceRange, market.products, low, high)
    case.tests.append(lambda x, _: np.minimum(x - low, high - x).min(axis=1))


def _add_penalties(case, rng):
    """On changes from some prices, and on sales. With nothing else to maximise, they are all."""
    market, (low, high), p = case.market, oracles.wide_box(case.market), case.inside
    unit, sold = (high - low + 1e-3) / 10, oracles.sales(market, p)[0]
    centre, mix = p + unit * rng.normal(size=len(p)), rng.normal(size=(len(p), len(p)))
    if rng.random() < 0.3 and (case.tests or case.min_share):
        case.maximize = mc.LinearObjective(constant=0)
    size = abs(oracles.value(market, p, case.maximize)[0]) or 1.0
    on_prices = [
        (cp.norm1, lambda d: np.abs(d).sum(1)),
        (cp.norm2, lambda d: np.sqrt((d**2).sum(1))),
        (cp.norm_inf, lambda d: np.abs(d).max(1)),
        (cp.sum_squares, lambda d: (d**2).sum(1)),
        (lambda d: cp.sum_squares(d @ mix), lambda d: ((d @ mix) ** 2).sum(1)),
        (lambda d: cp.sum(cp.pos(d)), lambda d: np.maximum(d, 0).sum(1)),
        (lambda d: cp.sum(cp.neg(d)), lambda d: np.maximum(-d, 0).sum(1)),
        (lambda d: cp.abs(d[0] - d[-1] / 2), lambda d: np.abs(d[:, 0] - d[:, -1] / 2)),
        (lambda d: cp.norm1(d) + cp.sum(d) / 2, lambda d: np.abs(d).sum(1) + d.sum(1) / 2),
    ]
    earned = np.abs(sold * (p - market.costs)).sum() + 1e-9
    on_sales = [
        (lambda m: -cp.sum(cp.minimum(m.shares, sold)), lambda _, q: -np.minimum(q, sold).sum(1)),
        (lambda m: cp.abs(m.share() - sold.sum()), lambda _, q: np.abs(q.sum(1) - sold.sum())),
        (
            lambda m: -cp.min(m.profits) / earned,
            lambda x, q: -((x - market.costs) * q).min(1) / earned,
        ),
    ]

    def add(write, measure):
        weight = size * 10 ** rng.uniform(-2, 0)
        case.penalties.append((lambda m: weight * write(m), lambda *at: weight * measure(*at)))

    if rng.random() < 0.8 or case.maximize not in ("profit", "revenue"):
        # Alone, a penalty must keep every price from falling, as the first five do.
        write, measure = on_prices[rng.integers(9 if isinstance(case.maximize, str) else 5)]
        add(lambda m: write((m.prices - centre) / unit), lambda x, _: measure((x - centre) / unit))
    if not case.penalties or rng.random() < 0.3:
        add(*on_sales[rng.integers(len(on_sales))])


def add_rivals(case, rng):
    """A whole market that leaves the firm "own" this one, once the rival is folded in."""
    market, n = case.market, case.market.n_products
    held = rng.normal(rng.choice([-3, 0, 3, 40]), 2, market.n_segments)  # its utility at 1.5
    outside, b = np.logaddexp(0, held), rng.uniform(-0.2, 2, market.n_segments)
    if market.is_curved:
        own = [utilities + outside for utilities in market.tested_utilities]
        tastes = {"tested_prices": [*market.tested_prices, [1, 2]]}
        tastes["tested_utilities"] = [*own, [held + b / 2, held - b / 2]]
    else:
        tastes = {"a": [*(market.a + outside), held + 1.5 * b], "b": [*market.b, b]}
    terms = {name: [*getattr(market, name), None] for name in ("costs", "price_min", "price_max")}
    whole = market.replace(
        **tastes,
        **terms,
        products=[*market.products, "rival"],
        current_prices=[*market.known_prices, 1.5],
        firms=["own"] * n + ["other"],
    )
    case.seller = whole.for_firm("own")


def _with_costs_on_bounds(market, rng):
    """Some sales earn exactly nothing at a bound, so that a best profit may be exactly 0."""
    low, high = market.price_interval()
    kinds = rng.choice(3, len(low), p=[[0.2, 0.3, 0.5], [0, 1, 0]][rng.integers(2)])
    floors, caps = (
        np.where(kinds < 2, low, market.price_min),
        np.where(kinds == 1, high, market.price_max),
    )
    costs = np.choose(kinds, [low, high, market.costs])
    return market.replace(costs=costs, price_min=floors, price_max=caps)


def _add_cancelling_goal(case, rng):
    """A cap on the objective itself. Priced, it leaves the objective nothing but rounding."""
    market, p = case.market, case.inside
    case.maximize = name = rng.choice(["share", "revenue", "profit"]).item()
    most = oracles.value(market, p, name)[0]
    most = min(most + 0.01 * abs(most), 1 if name == "share" else np.inf)
    goal = {"share": mc.ShareGoal, "revenue": mc.RevenueGoal, "profit": mc.ProfitGoal}[name]
    low, high = oracles.wide_box(market)
    low, high = np.minimum(low, p), np.maximum(high, p)
    case.rules += [goal(at_most=most), *map(mc.PriceRange, market.products, low, high)]
    case.tests.append(lambda x, _: (most - oracles.value(market, x, name)) / (abs(most) + 1))
    case.tests.append(lambda x, _: np.minimum(x - low, high - x).min(axis=1))


def _add_counts(case, rng):
    """Current prices from which those inside are a few changes away, and limits on their number.

    A current price may be off its points or outside its bounds, and may break any rule.
    """
    market, (low, high) = case.market, oracles.wide_box(case.market)
    n, names = market.n_products, np.array(market.products)
    moved = rng.permutation(n) < rng.integers(0, 4)
    beyond = 0 if market.is_curved else 0.05
    today = np.where(moved, low + (high - low) * rng.uniform(-beyond, 0.6, n), case.inside)
    case.market = market.replace(current_prices=today)
    groups = [[np.arange(n)], [np.arange(n), np.arange(n // 2)], np.array_split(np.arange(n), 2)]
    for counted in groups[rng.choice(3, p=[0.6, 0.2, 0.2])]:
        limit = int(moved[counted].sum() + (rng.random() < 0.5 or not moved.any()))
        case.counts.append((counted, limit))
        case.rules.append(mc.ChangeCount(names[counted].tolist(), at_most=limit))
        case.tests.append(lambda x, _, own=counted, k=limit: k - (x != today)[:, own].sum(axis=1))
    floor, cap = market.price_floor, market.price_max
    case.tests.append(lambda x, _: np.minimum(x - floor, cap - x).min(axis=1))


def draw(seed, edge=None):
    rng = np.random.default_rng([seed, 2])
    market = _market(rng, seed, 3 if edge == "changes" else 1)
    with_counts = edge == "changes" or (edge == "penalties" and seed % 7 == 0)
    if edge == "costs":
        market = _with_costs_on_bounds(market, rng)
    low, high = market.price_interval()
    case = Case(market, low + (high - low) * rng.random(len(low)) ** 1.5)
    if rng.random() < 0.45:
        _add_points(case, rng)
    for _ in range(rng.choice([0, 0, 1, 2]) * (len(low) > 1)):
        _add_rule(case, rng)
    for _ in range(rng.choice([0, 0, 0, 1, 2])):
        _add_goal(case, rng)
    if rng.random() < 0.2:
        case.min_share = share = 0.99 * market.market_share(case.inside)
        case.tests.append(lambda _, q: q.sum(axis=1) - share)
    if rng.random() < 0.2:
        case.maximize = "revenue"
    if rng.random() < 0.15:
        _add_floors(case, rng)
    if edge == "cancels":
        _add_cancelling_goal(case, rng)
    elif edge == "penalties":
        _add_penalties(case, rng)
    elif rng.random() < 0.3:
        add_objective(case, rng)
    for _ in range(rng.choice([0, 0, 0, 0, 1, 2])):
        add_convex_limit(case, rng)
    if with_counts and market.n_products > 1:
        _add_counts(case, rng)
    if rng.random() < 0.4:
        add_rivals(case, rng)
    return case


def check(seed, seconds=30, case=None, unit=1.0):
    """Solve from hardly any starts, in turn as usual, pair by pair and by tiers.

    The problem is posed with its money multiplied by `unit`.
    """
    case, steps = (
        case or draw(seed),
        (nullcontext, forcing.by_pairs, forcing.by_tiers)[seed // 6 % 3],
    )
    tolls = forcing.with_tolls if seed // 18 % 2 else nullcontext
    few_starts = mock.patch("mmnl_convex.local.multistart.OWN_OPTIMA", 1)
    *rules, maximize = (money_units.posed_in(each, unit) for each in (*case.rules, case.maximize))
    with few_starts, steps(), tolls():
        options = {"rules": rules, "min_share": case.min_share, "certificate": True}
        options |= {"maximize": maximize, "starts": 0, "method": "multistart"}
        model = mc.Model(money_units.market_in(case.seller or case.market, unit))
        limits = [write(model.prices / unit) for write in case.limits]
        if case.penalties:
            options |= {"objective": case.objective_on(model), "maximize": "profit"}
        result = model.solve(limits, gap=1e-5, time_limit=seconds, **options)
    prices, worth = result.prices / unit, 1 if maximize == "share" else unit
    assert case.allows(prices[None], 1e-9).all()
    assert all(
        np.isclose(prices[i], axis).any()
        or not axis[0] < prices[i] < axis[-1]
        or (case.counts and prices[i] == case.market.known_prices[i])
        for i, axis in case.axes.items()
    )
    best, bound = case.best(prices), min(state.upper_bound for state in result.history) / worth
    assert best <= bound + (unit != 1) * 1e-12 * abs(bound)  # another unit rounds the market
    with forcing.excesses_as_arrays() if seed % 5 < 3 else nullcontext():
        assert mc.verify(result).upper_bound == result.upper_bound
    return result


def check_edge(seed, seconds=30):
    """With costs on bounds, or an objective that cancels, or neither; and in another unit."""
    case = draw(seed, ("costs", "cancels", None)[seed // 5 % 3])
    unit = money_units.UNITS[seed // 7 % 2]
    result, other = (check(seed, seconds, case, each) for each in (1.0, unit))
    if max(result.seconds, other.seconds) < seconds / 2:
        assert other.status == result.status, (result.stopped, other.stopped)
    worth = 1 if case.maximize == "share" else unit
    if result.status == other.status == "optimal":
        assert np.isclose(other.value / worth, result.value, rtol=2e-5, atol=0)
    return result


def check_changes(seed, seconds=30):
    """Under counts of changes. Half of the seeds take the tier bound to even the fewest sets."""
    case = draw(seed, "changes")
    with mock.patch.object(by_count, "FEW_SETS", 0) if seed // 6 % 2 else nullcontext():
        return check(seed % 6, seconds, case)


def check_penalties(seed, seconds=30):
    case = draw(seed, "penalties")
    result = check(seed % 6 if case.counts else seed, seconds, case)  # counts take no forced tiers
    assert np.isclose(result.value, case.values(result.prices[None])[0], rtol=1e-9, atol=1e-12)
    return result


def check_category(seed, seconds=30):
    """Any of those problems as one firm's, with a floor or a cap on a share of the category."""
    case = draw(seed, (None, None, "changes", "penalties")[seed // 6 % 4])
    rng, n = np.random.default_rng([seed, 5]), case.market.n_products
    if case.seller is None:
        add_rivals(case, rng)
    chosen, sign = rng.permutation(n)[: rng.choice([1, n])], rng.choice([1, 1, -1]).item()

    def of_category(lists):
        sold = oracles.sales(case.seller.whole, np.column_stack([lists, np.full(len(lists), 1.5)]))
        return sold[:, chosen].sum(axis=1) / sold.sum(axis=1)

    reached = of_category(case.inside[None])[0]
    limit = reached - sign * 0.02 * min(reached, 1 - reached)
    if 1e-4 < reached < 1 - 1e-4:
        names, side = [case.market.products[i] for i in chosen], ("at_most", "at_least")[sign > 0]
        case.rules.append(mc.CategoryShareGoal(names, **{side: limit}))
        case.tests.append(lambda x, _: sign * (of_category(x) - limit))
    return check(seed % 6 if case.counts else seed, seconds, case)


FAMILIES = {
    "random": check,
    "edge": check_edge,
    "changes": check_changes,
    "penalties": check_penalties,
    "category": check_category,
    "line": line_problems.check,
    "together": joint_problems.check,
    "round": round_numbers.check,
    "game": games.check,
}


def main(first, last, *names):
    counts = Counter()
    for seed in range(int(first), int(last)):
        for name in names or FAMILIES:
            try:
                result = FAMILIES[name](seed, 5)
            except Exception as error:
                counts[name, "failed"] += 1
                print(f"{name} seed {seed} FAILED: {error!r:.300}", flush=True)
                continue
            counts[name, result.status if result else "infeasible"] += 1
            if getattr(result, "stopped", None):
                print(f"{name} seed {seed}: {result.stopped}, gap {result.gap:.1e}", flush=True)
    print(dict(sorted(counts.items())))
    return any(outcome == "failed" for _, outcome in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
