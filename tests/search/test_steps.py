"""Each step alone, on random boxes around a known maximiser: none may cut it off."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from mmnl_convex import AverageCap, Difference, Order, solve
from mmnl_convex.form.rows import SalesRow
from mmnl_convex.search.by_rules import keep_allowed
from mmnl_convex.search.intervals import contraction
from mmnl_convex.search.intervals.slope import cut_by_slope
from mmnl_convex.search.lagrangian.bound import narrow, relax
from mmnl_convex.search.root import find_root
from tests import oracles
from tests.families import general_b, multimodal, shared_b, with_bounds

STEPS = {
    "rules": lambda arrays, nodes, _: keep_allowed(arrays, nodes),
    "denominators": lambda arrays, nodes, _: contraction.denominators_by_prices(arrays, nodes),
    "prices": lambda arrays, nodes, _: contraction.prices_by_denominators(arrays, nodes),
    "profits": lambda arrays, nodes, _: contraction.profits_by_prices(
        arrays, nodes, contraction.denominators_by_prices(arrays, nodes.take(nodes.ids == 0))[1], 3
    ),
    "level": contraction.profits_by_others,
    "slope": lambda arrays, nodes, _: cut_by_slope(arrays, nodes),
    "relaxation": lambda arrays, nodes, level: narrow(
        arrays, nodes, relax(arrays, nodes, level), level
    ),
}


def root_of(problem, level):
    root = find_root(problem.form, level)
    arrays = root.arrays()
    return arrays, root.node(arrays)


@cache
def solved(seed):
    market = (multimodal, general_b, shared_b)[seed % 3](3, 3, seed)
    options = {}
    if seed % 4 == 1:
        market = with_bounds(market, seed, wrong_signs=seed % 8 == 1)
    elif seed % 4 == 2:
        cap = 0.8 * solve(market, starts=2).prices.mean()
        options = {"rules": [Order("P1", "P2"), Difference("P3", "P2", 0.1), AverageCap(cap)]}
    elif seed % 4 == 3:
        return weighted(market, seed)
    return solve(market, starts=4, **options)


def weighted(market, seed):
    """The best prices when each product's margin has its own weight, as priced goals give it."""
    alpha = 10 ** np.random.default_rng(seed).uniform(-1, 1, market.n_products)
    # That is the profit of a market whose prices are in other units.
    same = solve(market.replace(b=market.b / alpha[:, None], costs=alpha * market.costs), starts=4)
    form = market.form.changed(objective=SalesRow("priced", alpha, -alpha * market.costs))
    problem = SimpleNamespace(form=form)
    return SimpleNamespace(
        market=market, problem=problem, prices=same.prices / alpha, profit=same.profit
    )


def boxes_around(result, seed):
    market, rng = result.market, np.random.default_rng(seed)
    level = result.profit - 1e-9 * abs(result.profit)
    arrays, root = root_of(result.problem, level)
    with np.errstate(all="ignore"):
        contraction.denominators_by_prices(arrays, root)
    prices = result.prices
    by_segment = result.problem.form.objective.worth(prices) @ market.segment_shares(prices)
    point = np.concatenate([prices, -np.log(market.no_purchase(prices)), by_segment])
    nodes = root.take(np.zeros(300, dtype=int))
    reach = 10 ** rng.uniform(-3, 0, 300) * rng.uniform(0.05, 1, nodes.boxes.shape)
    nodes.boxes[:] = point[:, None] + reach * (nodes.boxes - point[:, None])
    nodes.pivots[:], nodes.hint[:] = nodes.profits, nodes.prices.mean(axis=0)
    return arrays, nodes, point[:, None], level


@pytest.mark.parametrize("name", STEPS)
def test_a_step_keeps_the_maximiser(name):
    narrowed = 0
    for seed in range(24):
        arrays, nodes, point, level = boxes_around(solved(seed), seed)
        before = nodes.boxes.copy()
        with np.errstate(all="ignore"):
            STEPS[name](arrays, nodes, level)
        slack = 1e-9 * (np.abs(point) + 1e-3)  # the maximiser is known to about this
        assert (nodes.boxes[0] <= point + slack).all(), seed
        assert (nodes.boxes[1] >= point - slack).all(), seed
        assert (nodes.bound >= level).all(), seed
        narrowed += (nodes.boxes != before).any()
    assert narrowed >= 3


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 7, 8, 9, 11, 17, 20])
def test_the_relaxation_is_above_every_price_in_its_box(seed):
    result, rng = solved(seed), np.random.default_rng(seed)
    problem = result.problem
    arrays, root = root_of(problem, -np.inf)
    nodes = root.take(np.zeros(60, dtype=int))
    low, span = root.prices[0], root.prices[1] - root.prices[0]
    corner = low + span * rng.random((3, 60))
    nodes.prices[:] = (
        corner,
        np.minimum(corner + span * 10 ** rng.uniform(-3, 0, 60), root.prices[1]),
    )
    spots = np.clip(rng.uniform(-0.3, 1.3, (400, 3, 60)), 0, 1)
    samples = nodes.prices[0] + spots * (nodes.prices[1] - nodes.prices[0])
    lists, objective = samples.transpose(0, 2, 1).reshape(-1, 3), problem.form.objective
    earned = oracles.sales(result.market, lists) * (objective.revenue * lists + objective.shares)
    best = earned.sum(axis=1).reshape(400, 60).max(0)
    with np.errstate(all="ignore"):
        contraction.profits_by_prices(
            arrays, nodes, contraction.denominators_by_prices(arrays, nodes)[1], 3
        )
        narrow(arrays, nodes, relax(arrays, nodes, best.min()), -np.inf)
    assert (nodes.bound >= best).all()
    assert np.median(nodes.bound - best) < 0.02 * abs(result.profit)
