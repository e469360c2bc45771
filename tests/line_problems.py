"""Random problems with a choice of line, against every line on a grid, and at every node."""

import itertools
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
from scipy.special import softmax

import mmnl_convex as mc
from mmnl_convex.checker.lines import options as checked
from mmnl_convex.model.line import LinearLineRule
from mmnl_convex.search.lines import lists, tree
from tests import families, oracles

OUT = 2


def sales(market, prices):
    """For rows of prices, in which NaN leaves a product out."""
    return oracles.sales(market, np.nan_to_num(prices), offered=~np.isnan(prices))


@dataclass
class Case:
    """The prices `inside` are allowed. Each of the `tests` is >= 0, or NaN, for allowed prices."""

    market: mc.Market
    inside: np.ndarray
    axes: dict = field(default_factory=dict)
    rules: list = field(default_factory=list)
    tests: list = field(default_factory=list)
    maximize: object = "profit"
    seller: mc.Market | None = None

    def add(self, rule, test):
        self.rules.append(rule)
        self.tests.append(test)

    def values(self, prices, slack=0.0):
        """Minus infinity where the prices are not allowed."""
        market, sold, priced = self.market, sales(self.market, prices), np.nan_to_num(prices)
        aim = {"profit": (0, 1, 0), "revenue": (1, 0, 0), "share": (0, 0, 1)}.get(
            str(self.maximize)
        )
        given = aim or (self.maximize.revenue, self.maximize.profit, self.maximize.shares)
        revenue, profit, shares = (
            np.array([g.get(name, 0) if isinstance(g, dict) else g for name in market.products])
            for g in given
        )
        earned = (priced - market.costs) * sold - market.fixed_costs * ~np.isnan(prices)
        values = (priced * sold) @ revenue + earned @ profit + sold @ shares
        broken = np.any([test(prices, sold) < -slack for test in self.tests], axis=0)
        return np.where(broken, -np.inf, values + getattr(self.maximize, "constant", 0))

    def best(self, near):
        """Over every line, on its points or at random prices, and around the prices `near`."""
        market, rng = self.market, np.random.default_rng(0)
        (low, high), n = oracles.wide_box(market), market.n_products
        lines = np.repeat([*itertools.product([False, True], repeat=n)], 6000 // 2**n, axis=0)
        prices = low + (high - low) * rng.random(lines.shape) ** 1.5
        moves = (
            (high - low) * rng.normal(size=lines.shape) * 10 ** rng.uniform(-5, -1, (len(lines), 1))
        )
        around = np.where(np.isnan(near), self.inside, near) + moves
        around = np.clip(
            np.where(np.isnan(around), prices, around), market.price_floor, market.price_max
        )
        prices, lines = np.vstack([prices, around]), np.vstack([lines, lines])
        for i, axis in self.axes.items():
            prices[:, i] = axis[np.abs(prices[:, i, None] - axis).argmin(axis=1)]
        if any(isinstance(rule, mc.ChangeCount) for rule in self.rules):
            prices = np.where(rng.random(prices.shape) < 0.6, market.known_prices, prices)
        return self.values(np.vstack([np.where(lines, prices, np.nan), self.inside])).max()


def _market(rng, seed):
    n, few, many = rng.integers(1, 7), rng.integers(1, 5), rng.integers(8, 25)
    market = [
        lambda: families.steep(n, many, seed),
        lambda: families.curves(n, rng.choice([few, many]), seed),
        lambda: families.conjoint(n, many, seed),
        lambda: families.multimodal(min(n, 4), few, seed),
        lambda: families.with_bounds(families.general_b(n, few, seed), seed, wrong_signs=True),
        lambda: families.shared_b(min(n, 4), few, seed),
    ][seed % 6]()
    low, high = market.price_interval()
    inside = low + (high - low) * rng.random(len(low)) ** 1.5
    if rng.random() < 0.2:
        market = market.replace(price_min=inside, price_max=inside)
    # From nothing to so much that the best line is empty, or loses money.
    size = abs(market.profit(inside)) * rng.choice([0, 0, 0.05, 0.3, 1, 5])
    return market.replace(fixed_costs=size * rng.uniform(-0.1, 1, len(low))), inside


def _add_points(case, rng):
    market, (low, high) = case.market, oracles.wide_box(case.market)
    for i in np.flatnonzero((rng.random(len(low)) < rng.choice([0.6, 1])) & (low < high)):
        step = float(f"{(high[i] - low[i]) / rng.choice([4, 12, 100]):.1g}")
        axis = np.round(step * (np.arange(low[i] // step - 1, high[i] // step + 2) + 0.25), 9)
        axis, name = axis[(low[i] <= axis) & (axis <= high[i])], market.products[i]
        if listed := rng.random() < 0.6:
            axis = np.sort(rng.permutation(axis)[:5])
        rule = mc.PricePoints(name, axis) if listed else mc.PriceStep(step, step / 4, [name])
        case.rules.append(rule)
        case.axes[i], case.inside[i] = axis, axis[np.abs(axis - case.inside[i]).argmin()]


def _add_ladder(case, rng, offered):
    """In the order of the prices inside, but for those that will be left out."""
    names, p = case.market.products, case.inside
    rungs = np.argsort(np.where(offered, p, rng.permutation(p)))[: rng.integers(2, 6)]
    if rng.random() < 0.3:
        i, j = rungs[:2]
        step = 0.9 * abs(p[j] - p[i])
        case.add(mc.Difference(names[j], names[i], step), lambda x, _: x[:, j] - x[:, i] - step)
        return
    case.rules.append(mc.Order(*(names[i] for i in rungs)))
    case.tests += [
        lambda x, _, i=i, j=j: x[:, j] - x[:, i] for i, j in itertools.combinations(rungs, 2)
    ]


def _add_limits(case, rng, offered):
    """On the line. Those that are named may be left out."""
    names, n = np.array(case.market.products), len(offered)
    optional = ~offered | (rng.random(n) < 0.8) | (np.arange(n) == 0)
    case.add(
        mc.ProductCount(names[optional].tolist()),
        lambda x, _: -1.0 * np.isnan(x[:, ~optional]).any(1),
    )
    for kind in rng.integers(4, size=rng.choice([0, 1, 1, 2, 3])):
        row = optional * (1.0 if kind == 0 else (rng.random(n) < 0.6) * 1.0)
        row *= {2: -1, 3: rng.choice([-1, 0.1, 0.2, 1], n)}.get(kind, 1)
        limit, named = round(row @ offered + (rng.random() < 0.3), 9), names[row != 0].tolist()
        if not named or (kind == 2 and limit > 0):
            continue
        rule = LinearLineRule(dict(zip(named, row[row != 0], strict=True)), limit, "a limit")
        if kind < 3:
            rule = mc.ProductCount(
                named, **{"at_least" if kind == 2 else "at_most": int(abs(limit))}
            )
        case.add(rule, lambda x, _, row=row, limit=limit: limit + 1e-9 - ~np.isnan(x) @ row)


def _add_goal(case, rng):
    market, p = case.market, np.nan_to_num(case.inside)
    sold, chosen = (
        sales(market, case.inside[None])[0],
        rng.permutation(len(p))[: rng.integers(1, 7)],
    )
    names, share = [market.products[i] for i in chosen], sold[chosen].sum()
    revenue, most = (sold * p)[chosen].sum(), min(1, 1.02 * share + 1e-3)
    if share < 1e-4 or revenue <= 0:
        return

    def taken(x, q):
        return (np.nan_to_num(x) * q)[:, chosen].sum(1) / revenue

    goals = [
        (mc.ShareGoal(names, at_most=most), lambda _, q: most - q[:, chosen].sum(1)),
        (mc.ShareGoal(names, 0.98 * share), lambda _, q: q[:, chosen].sum(1) - 0.98 * share),
        (mc.RevenueGoal(0.98 * revenue, products=names), lambda x, q: taken(x, q) - 0.98),
        (mc.RevenueGoal(at_most=1.02 * revenue, products=names), lambda x, q: 1.02 - taken(x, q)),
    ]
    case.add(*goals[rng.choice(4, p=[0.2, 0.5, 0.2, 0.1])])


def _add_changes(case, rng):
    (low, high), n = oracles.wide_box(case.market), case.market.n_products
    moved = rng.permutation(n) < rng.integers(0, 3)
    beyond = 0 if case.market.is_curved else 0.05
    today = np.where(moved, low + (high - low) * rng.uniform(-beyond, 0.6, n), case.inside)
    case.market, limit = (
        case.market.replace(current_prices=today),
        int(moved.sum() + rng.integers(2)),
    )
    case.add(
        mc.ChangeCount(at_most=limit), lambda x, _: limit - (np.abs(x - today) > 0).sum(axis=1)
    )


def _add_objective(case, rng):
    market, size = case.market, np.nanmean(np.abs([*case.inside, 1e-3]))

    def weights(scale):
        drawn = rng.choice([0, 1, 1, -1], market.n_products) * rng.uniform(
            0.2, 1, market.n_products
        )
        return market.by_product(drawn * scale)

    case.maximize = [
        "revenue",
        mc.LinearObjective(profit=1, shares=weights(size), constant=size),
        "share",
        mc.LinearObjective(profit={market.products[0]: 1}),
        mc.LinearObjective(
            weights(1), weights(1), market.by_product(size * rng.normal(size=market.n_products))
        ),
    ][kind := rng.integers(5)]
    low, high = oracles.wide_box(market)
    low, high = np.fmin(low, case.inside), np.fmax(high, case.inside)
    if kind >= 2:  # these need floors, and all but the share need caps
        high = np.where(kind == 2, np.inf, high)
        case.rules += [
            mc.PriceRange(*own[:2], own[2] if kind > 2 else None)
            for own in zip(market.products, low, high, strict=True)
        ]
        case.tests.append(lambda x, _: np.nan_to_num(np.minimum(x - low, high - x)).min(axis=1))


def _add_rivals(case, rng):
    from tests.fuzz import add_rivals

    add_rivals(case, rng)
    whole, n = case.seller.whole, case.market.n_products
    case.seller = whole.replace(fixed_costs=[*case.market.fixed_costs, 0]).for_firm("own")

    def of_category(prices):
        sold = sales(whole, np.column_stack([prices, np.full(len(prices), 1.5)]))
        return sold[:, :n].sum(axis=1) / sold.sum(axis=1)

    if rng.random() < 0.5 and 1e-4 < (reached := of_category(case.inside[None])[0]) < 0.999:
        case.add(
            mc.CategoryShareGoal(None, 0.98 * reached), lambda x, _: of_category(x) - 0.98 * reached
        )


def draw(seed):
    rng = np.random.default_rng([seed, 7])
    case = Case(*_market(rng, seed))
    offered = rng.random(len(case.inside)) < 0.55
    if rng.random() < 0.35:
        _add_points(case, rng)
    if rng.random() < 0.3 and len(offered) > 1:
        _add_ladder(case, rng, offered)
    if rng.random() < 0.2:
        _add_changes(case, rng)
    _add_limits(case, rng, offered)
    case.inside = np.where(offered, case.inside, np.nan)
    for _ in range(rng.choice([0, 0, 0, 1, 2])):
        _add_goal(case, rng)
    if rng.random() < 0.3:
        _add_objective(case, rng)
    if rng.random() < 0.25:
        _add_rivals(case, rng)
    floor, cap = case.market.price_floor, case.market.price_max
    case.tests.append(lambda x, _: np.nan_to_num(np.minimum(x - floor, cap - x)).min(axis=1))
    return case


def assert_tops_hold(table, rows, tops, shift=0.0):
    """For lists of the search's `table`, at its knots and between them, by the textbook formula.

    The `tops` may leave out a `shift`. They bound the lists that keep the `rows` and the number.
    """
    relaxed, rng, (loads, limits) = table.relaxed, np.random.default_rng(1), rows
    spans = [range(span.start, span.stop) for span in table.spans]
    chosen = np.column_stack([rng.choice(span, 3000) for span in spans])
    if np.prod([*map(len, spans)], dtype=float) <= 3000:
        chosen = np.array([*itertools.product(*spans)] * 2)
    part = (
        table.open[chosen]
        * rng.random(chosen.shape)
        * (np.arange(len(chosen)) >= len(chosen) / 2)[:, None]
    )

    def between(values):
        return values[..., chosen] + part * (values[..., chosen + (part > 0)] - values[..., chosen])

    prices, offered = between(np.nan_to_num(table.prices)), table.kind[chosen] != OUT
    number = offered.sum(axis=1)
    is_allowed = (limits >= between(loads).sum(axis=2).T).all(axis=1)
    is_allowed &= (table.kinds.least <= number) & (number <= table.kinds.most)
    utilities = np.where(
        offered.T[..., None], relaxed.form.demand.pieces.along(prices.T)[0], -np.inf
    )
    sold = (
        softmax(np.concatenate([utilities, 0 * utilities[:1].clip(0)]), axis=0)[:-1]
        @ relaxed.weights
    )
    values = (relaxed.earnings.worth(prices.T) * sold).sum(
        axis=0
    ) - offered @ relaxed.choice.fixed_costs
    slack = between(tops).min(axis=1) + shift - values - relaxed.constant
    assert slack[is_allowed].min(initial=0) >= -1e-12 * relaxed.size


@contextmanager
def every_node_checked():
    """Each pass of the search, and the checker's repeat of it, against enumeration."""
    take_pass, cut, passes = tree.take_pass, checked.Options.cut, {}

    def checked_pass(table, rows, *arguments):
        if found := take_pass(table, rows, *arguments):
            assert_tops_hold(table, rows, found.tops)
            key = table.owner.tobytes(), np.nan_to_num(table.prices).tobytes()
            passes.setdefault(key, []).append((table, rows))
        return found

    def checked_cut(own, tops):
        for table, rows in passes.get((own.owner.tobytes(), own.prices.tobytes()), ()):
            is_same = (table.kinds.least, table.kinds.most) == (own.node.least, own.node.most)
            is_sold = table.kind != OUT
            is_same &= np.allclose(table.margins[is_sold], own.margins.middle[is_sold], 1e-12, 0)
            is_same &= np.array_equal(rows[1][: len(own.counts.limits)], own.counts.limits)
            if (
                is_same
                and np.array_equal(table.fees, own.fees)
                and (table.kinds.left == own.node.left).all()
            ):
                assert_tops_hold(table, rows, tops, table.relaxed.constant)
        cut(own, tops)

    with (
        mock.patch.object(tree, "take_pass", checked_pass),
        mock.patch.object(checked.Options, "cut", checked_cut),
    ):
        yield passes


def check(seed, seconds=30):
    """Two seeds in three bound even the nodes that have few lists."""
    case = draw(seed)
    forced = mock.patch.object(lists, "FEW_ENTRIES", 0) if seed // 6 % 3 else nullcontext()
    options = {"rules": case.rules, "maximize": case.maximize}
    with forced, every_node_checked():
        result = mc.solve(case.seller or case.market, 1e-5, seconds, certificate=True, **options)
        if result.upper_bound < np.inf:
            assert mc.verify(result, workers=1, **options).upper_bound == result.upper_bound
    prices = result.prices
    assert np.isclose(case.values(prices[None], 1e-9)[0], result.value, rtol=1e-9, atol=1e-12)
    for i, axis in case.axes.items():
        is_kept = prices[i] == case.market.known_prices[i]
        assert is_kept or np.isclose(prices[i], axis).any() or not axis[0] < prices[i] < axis[-1]
    assert case.best(prices) <= min(state.upper_bound for state in result.history)
    for other in result.next_best:
        assert np.isclose(case.values(other.prices[None], 1e-9)[0], other.value, 1e-9, 1e-12)
        assert other.value <= result.upper_bound
    return result
