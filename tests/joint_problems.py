"""Random problems in several markets, against grids or enumeration, and with certificates.

Prices here are arrays (list, market, product), with NaN for a product that is not on sale.
"""

from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import mmnl_convex as mc
from mmnl_convex.search.together import tree
from tests import oracles

NAMES, LISTS = np.array(["A", "B", "C"]), 30_000


@dataclass
class Case:
    """Constraints that the prices `inside` meet, as rules and as tests on prices and sales."""

    together: str
    wholes: dict  # each market with any rival, whose price is held at its current one
    sold: np.ndarray
    box: np.ndarray  # (end, product): where the oracle looks
    sizes: np.ndarray
    inside: np.ndarray = None
    spreads: np.ndarray = None
    points: dict = field(default_factory=dict)
    rules: list = field(default_factory=list)
    tests: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    optional: bool = False

    def column(self, name):
        """(market, product)."""
        found = np.full(self.sold.shape, np.nan)
        for r, market in enumerate(self.wholes.values()):
            found[r, self.sold[r]] = getattr(market, name)[: self.sold[r].sum()]
        return found

    def sales(self, prices):
        found = np.zeros(prices.shape)
        for r, market in enumerate(self.wholes.values()):
            own = prices[:, r, self.sold[r]]
            lists = np.tile(market.known_prices, (len(own), 1))
            lists[:, : own.shape[1]] = np.where(np.isnan(own), lists[:, : own.shape[1]], own)
            offered = np.ones(lists.shape, dtype=bool)
            offered[:, : own.shape[1]] = ~np.isnan(own)
            shares = oracles.sales(market, lists, offered)
            found[:, r, self.sold[r]] = shares[:, : own.shape[1]]
        return found

    def values(self, prices):
        """(list, market)."""
        goal = self.options.get("maximize", "profit")
        worth = {"profit": prices - self.column("costs"), "revenue": prices, "share": 1}[goal]
        fixed = self.column("fixed_costs") / self.sizes[:, None] * ~np.isnan(prices)
        fixed *= self.optional and goal == "profit"
        return np.nansum(worth * self.sales(prices) - fixed, axis=2)

    def value(self, prices, offsets):
        if self.together == "total":
            return self.values(prices) @ self.sizes / self.sizes.sum()
        return (self.values(prices) - offsets).min(axis=1)

    def allows(self, prices, slack=0.0):
        low, high, sales = self.column("price_floor"), self.column("price_max"), self.sales(prices)
        lowest, highest = np.fmin.reduce(prices, axis=1), np.fmax.reduce(prices, axis=1)
        broken = ((prices < low) | (prices > high)).any(axis=(1, 2))
        broken |= (highest > lowest + self.spreads * lowest * (1 + slack)).any(axis=1)
        broken |= (np.isnan(prices) != (np.isnan(lowest)[:, None] | ~self.sold)).any(axis=(1, 2))
        for i, listed in self.points.items():
            broken |= ~(np.isin(prices[..., i], listed) | np.isnan(prices[..., i])).all(axis=1)
        for test in self.tests:
            broken |= (test(prices, sales) < -slack).reshape(len(prices), -1).any(axis=1)
        return ~broken

    def candidates(self, near, rng):
        """Across the box, many on its faces and at the ends of the spreads; and `near` some."""
        (count, n), (low, high) = self.sold.shape, self.box
        lowest = low + (high - low) * rng.uniform(-0.1, 1.1, (LISTS, 1, n)).clip(0, 1)
        lists = lowest * (1 + self.spreads * rng.uniform(-1, 2, (LISTS, count, n)).clip(0, 1))
        step = (high - low) * 10 ** rng.uniform(-5, -0.5, (LISTS, 1, 1))
        moves = step * rng.normal(size=(LISTS, 1, n)) * (rng.random((LISTS, 1, n)) < 0.7)
        own = step * rng.normal(size=lists.shape) * (rng.random(lists.shape) < 0.2)
        lists = np.vstack([lists, near * (1 + moves / high) + own * (self.spreads > 0)])
        for i, listed in self.points.items():
            lists[..., i] = listed[np.abs(lists[..., i, None] - listed).argmin(axis=2)]
        rests = rng.random((len(lists), 1, n)) < 0.4 * ("changes" in repr(self.rules).lower())
        lists = np.where(rests, self.column("known_prices")[0], lists)
        is_out = (rng.random((len(lists), 1, n)) < 0.3 * self.optional) | ~self.sold
        return np.vstack([np.where(is_out, np.nan, lists), [self.inside]])


def _market(rng, n, kind, costs, current, bounded):
    m, seed = rng.choice([1, 2, 4, 20]), rng.integers(1e6)
    b = np.exp(rng.normal(0.3, 0.7, m)) * rng.uniform(0.7, 1.3, (n, 1))
    a = b * rng.uniform(1, 3, m) + rng.normal(0, 1.3, (n, m))
    terms = {"costs": costs, "current_prices": current, "weights": rng.uniform(0.2, 1, m)}
    if kind == "curves":
        tested = np.array([0.5, 1.5, 2, 3, 5])
        noise = np.random.default_rng(seed).normal(0, 0.4, (n, len(tested), m))
        return mc.CurveMarket(
            [tested] * n, a[:, None] - b[:, None] * tested[:, None] + noise, **terms
        )
    if bounded:
        terms |= {"price_min": rng.choice([0.5, 0.8], n), "price_max": rng.choice([4, 5], n)}
    return mc.Market(a, b, **terms)


def _markets(rng, together, is_alike, bounded, has_rival):
    count, n = rng.integers(2, 4), rng.integers(1, 4)
    sold = np.ones((count, n), dtype=bool)
    if together == "total" and not is_alike:
        sold[1:, 1:] = rng.random((count - 1, n - 1)) < 0.7
    costs, current, wholes = rng.uniform(0, 1, n + 1), rng.choice([1.5, 2, 2.5], n + 1), {}
    kinds = rng.choice(["lines", "lines", "curves"], count)
    for r, own in enumerate(sold):
        own_costs = costs if is_alike else costs * rng.uniform(0.5, 1.5, n + 1)
        market = _market(rng, n + 1, kinds[0 if is_alike else r], own_costs, current, bounded)
        market = market.replace(
            products=[*NAMES[:n], "rival"],
            fixed_costs=rng.uniform(0, 0.3, n + 1),
            firms=["us"] * n + ["them"],
        )
        wholes[f"M{r}"] = market.select([*own, has_rival])
    return wholes, sold


def _add_ladder(case, rng):
    order = np.argsort(np.fmin.reduce(case.inside))
    case.rules.append(mc.Order(*NAMES[order]))
    for j, i in zip(*np.triu_indices(len(order), 1), strict=True):
        case.tests.append(lambda p, _, j=order[j], i=order[i]: np.nan_to_num(p[..., i] - p[..., j]))


def _add_named_rule(case, rng):
    i, j = rng.permutation(case.sold.shape[1])[:2]
    gap = float(case.inside[0, i] - case.inside[0, j]) + 0.1
    case.rules.append(mc.InMarket("M0", mc.Difference(NAMES[i], NAMES[j], at_most=gap)))
    case.tests.append(lambda p, _: np.nan_to_num(gap - p[:, 0, i] + p[:, 0, j]))


def _add_goal(case, rng):
    is_named, chosen = rng.random() < 0.4, rng.random(case.sold.shape[1]) < 0.6
    chosen[0], weights = True, case.sizes * (np.arange(len(case.sizes)) < (1 if is_named else 9))
    kind, sign = rng.choice(["share", "units", "revenue"]), rng.choice([-1, 1])
    weights = weights / (weights.sum() if kind == "share" else 1)

    def measure(prices, sales):
        return (np.nan_to_num(prices if kind == "revenue" else 1) * sales) @ chosen @ weights

    reached = float(measure(case.inside[None], case.sales(case.inside[None]))[0])
    limit = reached * (1 - sign * rng.choice([1e-3, 0.05]))
    limit = min(limit, 1) if kind == "share" else limit
    made = {"share": mc.ShareGoal, "units": mc.UnitsGoal, "revenue": mc.RevenueGoal}[kind]
    goal = made(
        products=[*NAMES[: len(chosen)][chosen]], **{"at_least" if sign > 0 else "at_most": limit}
    )
    case.rules.append(mc.InMarket("M0", goal) if is_named else goal)
    case.tests.append(lambda p, q: sign * (measure(p, q) - limit) / weights.sum())


def _add_changes(case, rng):
    most, today = int(rng.integers(0, case.sold.shape[1])), case.column("known_prices")
    case.inside = today
    case.rules.append(mc.ChangeCount(at_most=most))
    case.tests.append(lambda p, _: most - (np.abs(p - today) > 0).sum(axis=2))


def _add_line(case, rng):
    most, case.optional = int(rng.integers(1, case.sold.shape[1] + 1)), True
    case.inside = np.where(np.arange(case.sold.shape[1]) < most, case.inside, np.nan)
    case.rules.append(mc.ProductCount(at_most=most))
    case.tests.append(lambda p, _: most - (~np.isnan(p)).sum(axis=2))


def draw(seed):
    rng = np.random.default_rng([seed, 34])
    together, link = ["total", "worst", "regret", "total"][seed % 4], seed // 4 % 4
    has = dict(zip("pgGrnoRbcl", rng.random(10) < 0.3, strict=True))
    has["c"], has["l"] = has["c"] and link < 2, has["l"] and link < 2
    bounded = not has["b"] or has["o"] or has["l"]
    wholes, sold = _markets(rng, together, link % 3 == 0, bounded, has["R"])
    count, n = sold.shape
    box = np.array([[0.8] * n, [4 if bounded else 12] * n]) * [[0.6], [1.25]]
    case = Case(together, wholes, sold, box, rng.choice([1.0, 2, 5], count))
    case.options = {"market_size": dict(zip(wholes, case.sizes, strict=True)), "firm": "us"}
    case.options |= {"maximize": rng.choice(["revenue", "share"])} if has["o"] else {}
    case.spreads, case.inside = np.zeros(n), np.where(sold, rng.choice([1, 1.5, 2, 3], n), np.nan)
    if link > 1:
        linked, spread = np.arange(n) <= rng.integers(n), float(rng.choice([0.05, 0.15, 0.5]))
        case.rules.append(mc.Spread([*NAMES[:n][linked]], spread))
        case.spreads = spread * linked
    for i in np.flatnonzero(has["p"] & (rng.random(n) < 0.8)):
        case.points[i] = np.arange(4, 16, rng.choice([1, 2])) / 4
        case.rules.append(mc.PricePoints(NAMES[i], case.points[i]))
    steps = [(_add_changes, "c"), (_add_ladder, "r"), (_add_named_rule, "n"), (_add_line, "l")]
    for add, key in [*steps, (_add_goal, "g"), (_add_goal, "G")]:
        if has[key] and (n > 1 or key not in "rn"):
            add(case, rng)
    assert case.allows(case.inside[None])[0]
    return case


def check(seed, seconds=30):
    case, gap = draw(seed), [1e-4, 1e-6, 1e-3][seed % 3]
    options = case.options | {"rules": case.rules}
    # Poor multipliers send the search down the splits that only hard markets would need.
    tries = {"FIRST_TRIES": 1, "TRIES": 2} if seed % 5 == 0 else {"TRIES": tree.TRIES}
    with mock.patch.multiple(tree, **tries):
        result = mc.solve_together(
            case.wholes,
            case.together,
            gap=gap,
            time_limit=seconds,
            certificate=True,
            workers=1,
            **options,
        )
    found = np.full(case.sold.shape, np.nan)
    found[case.sold] = np.concatenate([own.prices for own in result.markets.values()])
    offsets = np.array([own.alone for own in result.markets.values()]) * (case.together == "regret")
    assert case.allows(found[None], 1e-8)[0]
    assert np.isclose(case.value(found[None], offsets)[0], result.value, rtol=1e-9, atol=1e-11)
    lists = case.candidates(found, np.random.default_rng(0))
    best = case.value(lists[case.allows(lists)], offsets).max()
    assert best <= result.upper_bound + 1e-13, (best, result.upper_bound)
    assert result.gap <= gap or result.status == "bounded"
    checked = mc.verify(case.wholes, result, together=case.together, workers=1, **options)
    assert checked.upper_bound == result.upper_bound and not checked.not_told
    return result
