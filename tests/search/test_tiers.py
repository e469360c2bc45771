"""The tier bound: alone on steep respondents and on curves, and as the search chooses it."""

from dataclasses import replace

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.budget import Budget
from mmnl_convex.form.rows import SeparableRows
from mmnl_convex.search.root import find_root
from mmnl_convex.search.tables.rows import dualised_at
from mmnl_convex.search.tiers import planes
from mmnl_convex.search.tiers.bound import Aim, bound_by_tiers
from mmnl_convex.search.tiers.odds import PER_UNIT, rough_odds
from mmnl_convex.search.tiers.placing import place_knots
from mmnl_convex.search.tiers.slabs import Slab
from mmnl_convex.search.tiers.terms import Terms
from tests import forcing, oracles
from tests.families import conjoint, curves, general_b, steep
from tests.search.test_soundness import assert_sound_from
from tests.search.test_steps_by_price import (
    SEEDS,
    box_around,
    market_and_optima,
    overflows_teach_nothing,  # noqa: F401  (a fixture)
    samples,
)


def gauges(slab, prices):
    return np.exp(slab.a - slab.b * prices).sum(axis=1)


def assert_bounded_by(tops, options, prices, values):
    for i, count in enumerate(options.counts):
        line = options.prices[i, :count], np.maximum(tops[i, :count], -1e9)
        assert (values <= np.interp(prices[:, i], *line)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pass_bounds_every_optimum_and_all_prices_in_its_slab_at_any_multipliers(seed):
    (market, optima), rng = market_and_optima(seed), np.random.default_rng(seed)
    tolls = rng.normal(0, 0.01, 4) * (seed % 4 > 1)
    root = find_root(market.form, -np.inf)
    arrays = replace(
        root, form=market.form.changed(tolls=SeparableRows.linear("tolls", tolls))
    ).arrays()
    dualised, near = dualised_at(arrays, np.zeros(0)), optima[0].prices
    for optimum in [*optima[:6], optima[0]]:
        box = box_around(arrays, optimum.prices, rng)
        options = place_knots(arrays, box, near, 0.01, rng.integers(3, 12, 4))
        prices = np.vstack([samples(box, rng), optimum.prices])
        slab = Slab.whole(market.form, near, box.low)
        ends = gauges(slab, prices[-3:])
        slab = replace(slab, low=ends.min(), high=ends.max())
        prices = prices[(slab.low <= gauges(slab, prices)) & (gauges(slab, prices) <= slab.high)]
        values = oracles.profit(market, prices) - prices @ tolls
        aim, anchor = Aim(0.01, values.max() - 1, 12, Budget()), options.nearest(near)
        found = bound_by_tiers(arrays, options, dualised, anchor, slab, None, aim)
        assert_bounded_by(found.tops, options, prices, values)

        tuned = found.earlier.multipliers
        terms, tiers = Terms(options, dualised, arrays.eps), tuned.log_tiers - box.shift
        for noise in (0.003, 0.3):
            moved = (free + noise * rng.normal(size=free.shape) for free in tuned[1:])
            chosen = planes.Multipliers(tiers, *moved)
            tops = planes.prove(terms, dualised, slab, chosen, market.weights).tops
            assert_bounded_by(tops, options, prices, values)


@pytest.mark.parametrize("seed", range(4))
def test_from_the_worst_local_optimum(seed):
    market = (steep, curves)[seed % 2](3, 24, seed)
    optima = mc.multistart(market, starts=10)
    best = max(optima[0].profit, oracles.grid_best(market)[0])
    with forcing.by_tiers():
        assert_sound_from(market, optima[-1].prices, best, 1e-4, certify=True)


def test_the_search_chooses_it_to_keep_a_share():
    market = conjoint(12, 40, 5)
    share = market.market_share(market.current_prices)
    result = mc.solve(market, 1e-3, min_share=share, starts=2, certificate=True)
    nodes = result.certificate.data["nodes"]
    assert "levels" in {step["kind"] for node in nodes for step in node["steps"]}
    assert "gauge" in {node["split"]["box"] for node in nodes if "split" in node}
    assert result.status == "optimal" and result.history[-1].nodes < 200
    assert mc.verify(result).gap <= 1e-3


def test_the_search_leaves_few_segments_to_their_own_steps():
    """A trial would win here at first, and then take several times as long."""
    result = mc.solve(general_b(12, 12, 5), starts=2, certificate=True)
    assert result.status == "optimal" and "gauge" not in result.certificate.data["regions"][0]


def test_rough_odds_are_near_the_true_ones():
    logs = np.random.default_rng(0).uniform(-200, 50, (40, 300))
    odds = np.empty(logs.shape, np.float32)
    best = rough_odds((logs * PER_UNIT).astype(np.float32), 0, odds)
    assert best == pytest.approx(logs.max(axis=0), abs=1e-4)
    assert odds == pytest.approx(np.exp(logs - best), rel=0.07, abs=1e-37)
