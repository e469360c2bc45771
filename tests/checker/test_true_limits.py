"""The most that the checker accepts, found by bisection, against what dense grids show is true.

It must never pass the true limit. On a small box it must come close, or the steps would be useless.
"""

from dataclasses import replace

import numpy as np
import pytest
from flint import arb
from scipy.special import logsumexp, softmax

import mmnl_convex as mc
from mmnl_convex.checker import dual
from mmnl_convex.checker.arrays.demand import excesses
from mmnl_convex.checker.arrays.grid import grid
from mmnl_convex.checker.arrays.pairs import pairwise
from mmnl_convex.checker.arrays.slopes import leave_one_out
from mmnl_convex.checker.arrays.tiers import tiers
from mmnl_convex.checker.by_segment import propagate, slope
from mmnl_convex.checker.root import check_root
from tests import forcing, oracles
from tests.checker.single_steps import (
    CONSTRAINTS,
    GAUGE,
    KINDS,
    M,
    N,
    accepts,
    case_of,
    checkers_precision,  # noqa: F401  (a fixture)
    furthest,
    lists_of,
    slices_to,
    tops_of,
)

LINEAR = ["linear", "both signs"]
SIZES = ["wide", "small"]


def best_prices(case):
    prices = lists_of(replace(case, low=[0.5] * N, high=[4] * N).axes(15))
    for reach in (0.25, 0.05, 0.01, 0.002):
        prices = lists_of(case.around(prices[case.earned(prices).argmax()], reach).axes(9))
    return prices[case.earned(prices).argmax()]


def by_segment(case, prices):
    """D and r, each (row, segment)."""
    e = np.exp(oracles.utilities(case.market, prices))
    d = 1 + e.sum(axis=2)
    return d, (e * (case.alpha() * (prices - case.market.costs))[:, None]).sum(axis=2) / d


def profit_range(case):
    """Nearly the least and the greatest r_k in the box, with the goals priced as on a table."""
    prices = lists_of(replace(case, points={}).options(13))
    margins = case.alpha() * (prices - case.market.costs)
    on_goals = case.multipliers[len(case.rules) :]
    for y, (revenue, shares, _) in zip(on_goals, case.goals, strict=False):
        margins += y * (revenue * prices + shares)
    utilities = np.pad(oracles.utilities(case.market, prices), ((0, 0), (0, 0), (0, 1)))
    r = (softmax(utilities, axis=2)[..., :N] * margins[:, None]).sum(axis=2)
    return np.array([r.min(axis=0), r.max(axis=0)])


def priced_profit(case, prices):
    """Profit plus multipliers times slacks, or -inf where a table may ignore the prices."""
    values, sold = case.earned(prices), oracles.sales(case.market, prices)
    slacks = [limit - prices @ row for row, limit in case.rules]
    if not case.region:
        slacks += [((r * prices + s) * sold).sum(axis=1) - limit for r, s, limit in case.goals]
    for j, (y, slack) in enumerate(zip(case.multipliers, slacks, strict=True)):
        values += y * slack
        if j < len(case.rules) or len(case.points) == N:
            values[slack < 0] = -np.inf
    return values


def table_step(case):
    """Serves the grid and the pairwise step. The anchor is in the middle, and is touched."""
    options, (least, most) = case.options(9), profit_range(case)
    room = 0.05 * (most - least)
    return {
        "options": options,
        "multipliers": case.multipliers,
        "anchor": [len(set(row)) // 2 for row in options],
        "tangent": [255] * M,
        "touch": [0.0] * M,
        "profits": [least - room, most + room],
        "messages": np.zeros((N, N, len(options[0]))),
    }


def after(take, case, step, bound):
    s, node = case.statement(), case.node()
    s.bound = arb(bound)
    assert accepts(take, s, node, step)
    return node


def lowest_bound(take, case, step, safe, unsafe):
    return furthest(lambda bound: after(take, case, step, bound).bounded, safe, unsafe, 14)


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize("kind", ["both signs", "curved", "vast"])
@pytest.mark.parametrize("take", [grid, pairwise])
def test_a_table_keeps_all_prices_above_its_bound(take, kind, constraints):
    case = case_of(kind, constraints, 5)
    prices = lists_of(case.axes(21))
    values, step = priced_profit(case, prices), table_step(case)
    lowest = lowest_bound(take, case, step, values.max() + 9, values.max() - 1)
    assert values.max() <= lowest < values.max() + 8
    for bound in np.quantile(values[values > -np.inf], [0.5, 0.9, 0.99]):
        low, high = np.array(after(take, case, step, bound - 1e-12).prices, dtype=float)
        assert ((low <= prices) & (prices <= high))[values >= bound].all()


@pytest.mark.parametrize("constraints", ["free", "region"])
@pytest.mark.parametrize("kind", [*LINEAR, "curved"])
@pytest.mark.parametrize("take", [grid, pairwise])
def test_a_table_is_nearly_exact_on_a_small_box(take, kind, constraints):
    case = case_of(kind, constraints, 6)
    case = case.around(best_prices(case), 0.02)
    prices, step = lists_of(case.axes(33)), table_step(case)
    values = case.earned(prices)
    spread = np.ptp(values)
    lowest = lowest_bound(take, case, step, values.max() + spread, values.min() - spread / 7)
    assert values.max() <= lowest <= values.max() + 0.03 * spread
    bound = values.max() - 0.05 * spread
    low, high = np.array(after(take, case, step, bound).prices, dtype=float)
    above = prices[values > bound]
    assert (low <= above.min(axis=0)).all() and (above.max(axis=0) <= high).all()
    assert (high - low - np.ptp(above, axis=0) < 0.2 * np.subtract(case.high, case.low)).all()


def tier_step(case, rng, noise):
    """Charges and pivots that are right near the middle of the box, moved at random by `noise`."""
    options, count = np.array(case.options(9)), 12
    utilities = np.pad(oracles.utilities(case.market, lists_of(options)), ((0, 0), (0, 0), (0, 1)))
    low, high = (end(logsumexp(utilities, axis=2), axis=0) for end in (np.min, np.max))
    middle = np.add(case.low, case.high) / 2
    swapped = np.where(np.eye(N, dtype=bool)[:, None], options[..., None], middle).reshape(-1, N)
    r = by_segment(case, np.vstack([middle, swapped]))[1]
    charges = (r[1:] - r[0]).reshape(*options.shape, M)
    charges -= (charges @ case.market.weights - (options.T * case.tolls).T)[..., None]
    return {
        "options": options,
        "multipliers": case.multipliers,
        "levels": np.linspace(low - 1e-9, high + 1e-9, count),
        "pivots": r[0] + noise * rng.normal(size=(count, M)),
        "leans": noise * rng.normal(size=(count, M)),
        "ticks": charges + noise * rng.normal(size=charges.shape) / 10,
        "tick": np.ones((N, M)),
        "parts": rng.integers(-50, 300, (count - 1, M)) if noise else np.full((count - 1, M), 128),
    }


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_tier_steps_tops_bound_every_price_in_its_slab(kind, constraints):
    case, rng = case_of(kind, constraints, 5), np.random.default_rng(0)
    prices = lists_of(case.axes(21))
    values, gauges = priced_profit(case, prices), np.exp(GAUGE[0] - prices * GAUGE[1]).sum(axis=1)
    for noise, ends in zip(
        (0, 0.02, 0.1, 1), ((0, 1), (0, 0.4), (0.4, 0.5), (0.7, 1)), strict=True
    ):
        low, high = np.quantile(gauges, ends).tolist()
        step, inside = tier_step(case, rng, noise), (low <= gauges) & (gauges <= high)
        tops = tops_of(tiers, replace(case, slab=(low, high)), step)
        for own, options, top in zip(prices[inside].T, step["options"], tops, strict=True):
            assert (values[inside] <= np.interp(own, options, np.maximum(top, -1e9))).all()
        assert noise or tops.max() < values.max() + 1


@pytest.mark.parametrize("constraints", ["free", "region", "tolls"])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_tier_step_is_close_on_a_small_box(kind, constraints):
    case = case_of(kind, constraints, 6)
    case = case.around(best_prices(case), 0.02)
    best, step = case.earned(lists_of(case.axes(33))).max(), tier_step(case, np.random, 0)
    assert best <= lowest_bound(tiers, case, step, best + 0.01, best - 0.001) < best + 3e-4


@pytest.mark.parametrize("end", [0, 1])
def test_a_slab_closes_a_node_only_once_it_misses_the_box(end):
    case, sign = case_of("linear"), 2 * end - 1
    gauges = np.exp(GAUGE[0] - lists_of(case.axes(2)) * GAUGE[1]).sum(axis=1)

    def is_closed(beyond):
        slab = [-np.inf, np.inf]
        slab[1 - end] = float(np.sort(gauges)[-end] + sign * beyond)
        return replace(case, slab=slab).node().is_closed(case.statement())

    assert is_closed(1e-9) and not is_closed(-1e-9)


def true_cut(case, i, end):
    """The first price, from one end, at which moving inward gains nothing for some other prices."""
    axes = case.axes(5)
    axes[i] = case.axes(401)[i][:: 1 - 2 * end]
    values = case.earned(lists_of(axes)).reshape([len(axis) for axis in axes])
    gains = np.diff(np.moveaxis(values, i, 0), axis=0).min(axis=(1, 2))
    first = np.append(gains <= 0, True).argmax()
    # A continuous slope turns somewhere before the far end of the first cell that loses.
    return axes[i][first if i in case.points else min(first + 1, len(gains))]


def depth(case, i, end, price):
    return abs(price - (case.low, case.high)[end][i])


def narrow_but_for(case, i, prices, reach):
    """A box that is narrow in every price but one."""
    return case.around(prices, np.where(np.arange(N) == i, reach, reach / 20))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("constraints", ["free", "region", "tolls"])
@pytest.mark.parametrize("kind", KINDS[:4])
def test_the_deepest_cut_leaving_one_out(kind, constraints, end, size):
    case = case_of(kind, constraints, 7)
    best = best_prices(case)
    i = int(np.argmin(abs(best - 2.25) + 9 * np.isin(best, [1.5, 2, 2.25])))
    case = narrow_but_for(case, i, best, 0.05) if size == "small" else case.around(best, 1)
    s, start, stop = case.statement(), *(case.low[i], case.high[i])[:: 1 - 2 * end]
    kinks = case.market.tested_prices[i] if case.market.is_curved else []
    stops = sorted({*np.linspace(start, stop, 9), *np.clip(kinks, *sorted([start, stop]))})
    stops, pivots = stops[:: 1 - 2 * end], [[t] * M for t in np.linspace(-1, 5, 25)]

    def passes(cut):
        return accepts(leave_one_out, s, case.node(), slices_to(case, i, end, stops, cut, pivots))

    found = depth(case, i, end, furthest(passes, start, stop, 10))
    truth = depth(case, i, end, true_cut(case, i, end))
    assert found <= truth
    if size == "small":
        assert truth - found < 0.002


@pytest.mark.parametrize("constraints", ["free", "region"])
@pytest.mark.parametrize("kind", LINEAR)
def test_excesses_as_arrays_lie_just_outside_those_in_balls(kind, constraints):
    case = case_of(kind, constraints, 7)
    s, node = case.statement(), case.node()
    pivots = [[arb(0.3 * k + end) for k in range(M)] for end in (0, 1)]
    with forcing.excesses_as_arrays():
        quick = excesses(s, node, pivots)
    for end, k in np.ndindex(2, M):
        beyond = (2 * end - 1) * (quick[end][k] - s.excess(k, pivots[end][k], node.prices, end))
        assert 0 < beyond < 1e-10


def propagated(case, bound=-9.0):
    s, node = case.statement(bound), case.node()
    propagate(s, node, {"pivots": profit_range(case).tolist()}, [s.floor, s.cap])
    return s, node


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("stride", [None, 1 / 128])
@pytest.mark.parametrize("constraints", ["free", "region"])
@pytest.mark.parametrize("kind", LINEAR)
def test_the_deepest_cut_by_slope(kind, constraints, stride, end, size):
    case = case_of(kind, constraints, 7)
    best = np.round(best_prices(case) * 128) / 128
    i = int(np.argmin(abs(best - 2.25)))
    case = narrow_but_for(case, i, best, 1 / 16 if size == "small" else 1)
    if stride:
        case = replace(case, points={i: np.arange(0.5, 4 + stride, stride).tolist()})
    (s, node), allowed = propagated(case), case.axes(257)[i][:: 1 - 2 * end].tolist()

    def passes(place):
        step = {"sides": [end * N + i], "prices": [allowed[int(place)]], "slopes": [1.0]}
        return accepts(slope, s, node.copy(), step)

    found = depth(case, i, end, allowed[int(furthest(passes, 0, len(allowed), 12))])
    truth = depth(case, i, end, true_cut(case, i, end))
    assert found <= truth
    if size == "small":  # with b of both signs, the segments' slopes cancel but their errors add
        assert found >= (0.9 if kind == "linear" else 0.25) * truth


@pytest.mark.parametrize("goal", [None, 1, -1])
@pytest.mark.parametrize("kind", LINEAR)
def test_propagation_keeps_every_feasible_list_above_the_bound(kind, goal):
    case = case_of(kind, seed=8)
    prices = lists_of(case.axes(21))
    profits, shares = oracles.demand(case.market, prices)
    (d, r), bound = by_segment(case, prices), np.quantile(profits, 0.02)
    kept = profits > bound
    if goal:
        limit = float(np.quantile(goal * shares, 0.99))
        case = replace(case, goals=(([0.0] * N, [float(goal)] * N, limit),))
        kept &= goal * shares >= limit
    node = propagated(case, float(bound))[1]
    assert kept.any()
    for box, values in ((node.prices, prices), (node.denominators, d), (node.profits, r)):
        low, high = np.array(box, dtype=float)
        assert ((low - 1e-12 <= values[kept]) & (values[kept] <= high + 1e-12)).all()
    widths = np.ptp(np.array(node.denominators, dtype=float), axis=0) / np.ptp(d, axis=0)
    if goal:
        assert (widths < 0.7).all()
    else:
        assert widths == pytest.approx(1)
        assert np.array(node.profits[1], dtype=float) == pytest.approx(r.max(axis=0), abs=2e-3)


def lagrangian(case, mu, nu, knees):
    """A dual step whose peaks are the lowest that pass. Those are checked against a dense grid."""
    s, peaks = case.statement(), []
    for i, axis in enumerate(case.axes(2001)):
        e = np.exp(case.market.a[i] - case.market.b[i] * axis[:, None])
        margins = case.alpha()[i] * (axis - case.market.costs[i])
        truth = ((mu * margins[:, None] - nu) * e).sum(axis=1).max()
        term = dual._Term(s, i, *([arb(v) for v in row.tolist()] for row in (mu, nu)), arb(0))
        ends = arb(case.low[i]), arb(case.high[i])

        def passes(peak, term=term, ends=ends):
            return term.stays_below(arb(peak), *ends)

        peaks.append(float(furthest(passes, truth + 1e-3, truth - 1.1e-3, 18)))
        assert truth <= peaks[-1] < truth + 1e-6
    return {
        "scale": [0.0] * M,
        "mu": mu.tolist(),
        "nu": nu.tolist(),
        "rules": [],
        "pivots": profit_range(case).tolist(),
        "knees": np.log(knees).tolist(),
        "peaks": peaks,
        "prices": [list(case.low), list(case.high)],
    }


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("constraints", ["free", "region"])
@pytest.mark.parametrize("kind", LINEAR)
def test_the_lowest_dual_bound_and_its_deepest_cuts(kind, constraints, size):
    case, rng = case_of(kind, constraints, 7), np.random.default_rng(9)
    best = best_prices(case)
    case = case.around(best, 0.02 if size == "small" else 1)
    (d,), (r,) = by_segment(case, best[None])
    # The multipliers at which the best prices are a stationary point; on a wide box, others.
    mu = case.market.sizes / case.market.sizes.sum() / d
    mu *= rng.uniform(0.8, 1.2, M) if size == "wide" else 1
    step, (s, node) = lagrangian(case, mu, mu * r, [d, d]), propagated(case)
    prices = lists_of(case.axes(21))
    values = case.earned(prices)

    def closes(bound):
        s.bound, trial = arb(bound), node.copy()
        return accepts(dual.dual, s, trial, step) and trial.bounded

    lowest = furthest(closes, values.max() + 2, values.min(), 26)
    assert values.max() <= lowest < values.max() + (5e-5 if size == "small" else 0.5)
    bound = values.max() - 0.01 * np.ptp(values)
    s.bound, depths = arb(bound), []
    for i, end in np.ndindex(N, 2):

        def passes(cut, i=i, end=end):
            kept = np.array(step["prices"])
            kept[end, i] = cut
            return accepts(dual.dual, s, node.copy(), step | {"prices": kept.tolist()})

        cut = furthest(passes, *(case.low[i], case.high[i])[:: 1 - 2 * end], 8)
        depths.append(depth(case, i, end, cut))
        assert depths[-1] <= depth(case, i, end, prices[values > bound, i]).min()
    if size == "small":
        assert max(depths) > 0.01


@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize("constraints", ["free", "region"])
def test_the_narrowest_root_holds_the_best_prices(constraints, alike):
    """Where the segments are alike, the top of the root is the best price itself."""
    case = case_of("linear", constraints, 10)
    if alike:
        a, b = (np.repeat(table[:, :1], M, axis=1) for table in (case.market.a, case.market.b))
        market = mc.Market(a, b, case.market.sizes, case.market.costs, price_min=0.5, price_max=4)
        case = replace(case, market=market)
    s, best = case.statement(), best_prices(case)
    root = {"low": [0.5] * N, "high": [4.0] * N, "ceilings": [9.0] * M}

    def tighten(key, j, unsafe):
        def passes(value):
            trial = root | {key: [*root[key][:j], value, *root[key][j + 1 :]]}
            return accepts(lambda *_: check_root(s, trial), s, None, None)

        root[key][j] = furthest(passes, root[key][j], unsafe, 16)

    for key, count, unsafe in (("ceilings", M, 0.0), ("low", N, 4.0), ("high", N, 0.5)):
        for j in range(count):
            tighten(key, j, unsafe)
    greatest = by_segment(case, lists_of(replace(case, low=[0.5] * N, high=[4] * N).axes(36)))[1]
    assert (greatest.max(axis=0) <= root["ceilings"]).all()
    assert root["ceilings"] == pytest.approx(greatest.max(axis=0), abs=2e-3)
    assert root["low"] == pytest.approx(case.market.costs + 1 / case.market.b.max(axis=1), abs=1e-4)
    assert (root["low"] <= best).all() and (best <= np.add(root["high"], 5e-4)).all()
    if alike:
        assert root["high"] == pytest.approx(best, abs=1e-3)
