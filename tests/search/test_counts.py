"""Every node's bound on every option, under counts of changes, against enumeration.

A final answer can be right although such a bound is false, so both the search's and the checker's
are compared with all the price lists in their node.
"""

import itertools
from unittest import mock

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.checker.arrays.dualised_table import Table
from mmnl_convex.search import by_count, by_tier
from tests import families, oracles


def draw(seed):
    """A market, its rules, and all the lists on a grid that those allow."""
    rng, n = np.random.default_rng(seed), 6
    market = (families.conjoint, families.steep, families.curves)[seed % 3](n, 12, seed)
    axes = np.linspace(market.price_min, market.price_max, 5).T
    today = np.where(rng.random(n) < 0.3, axes[:, -1], rng.uniform(axes[:, 0], axes[:, -1]))
    market, limit = market.replace(current_prices=today), 1 + seed // 3 % 3
    rules = [mc.ChangeCount(at_most=limit), mc.ChangeCount(market.products[:3], 1)]
    if seed % 2:
        rules += map(mc.PricePoints, market.products, axes)
    lists = np.array([*itertools.product(*map(np.append, axes, today))])
    moved = lists != today
    return market, rules, lists[(moved.sum(axis=1) <= limit) & (moved[:, :3].sum(axis=1) <= 1)]


def assert_tops_hold(market, lists, box, moving, knots, changed, tops):
    held = ((box[0] <= lists) & (lists <= box[1])).all(axis=1)
    lists = lists[held & (lists != market.current_prices)[:, moving].all(axis=1)]
    values = oracles.profit(market, lists) if len(lists) else np.zeros(0)
    for i, rest in enumerate(market.current_prices):
        rests = lists[:, i] == rest
        assert (values[rests] <= tops[i, ~changed[i]].min(initial=np.inf)).all()
        if not rests.all():
            lines = np.interp(lists[~rests, i], knots[i, changed[i]], tops[i, changed[i]])
            assert (values[~rests] <= lines + 1e-12).all()


@pytest.mark.parametrize("seed", range(12))
def test_no_knot_of_any_node_is_bounded_too_low(seed):
    (market, rules, lists), passes = draw(seed), []
    bound_by_tiers, cut = by_tier.bound_by_tiers, Table.cut

    def in_the_search(arrays, knots, dualised, anchor, slab, *rest):
        found, box = bound_by_tiers(arrays, knots, dualised, anchor, slab, *rest), knots.box
        limits = arrays.form.price_rows.limits
        own = lists[(lists != market.current_prices).sum(axis=1) <= limits[0]]
        table = knots.prices, knots.changed, found.tops
        assert_tops_hold(market, own, [box.low, box.high], slab.moving, *table)
        passes.append("search")
        return found

    def in_the_checker(table, node, tops):
        if (table.resting.any(axis=1) | table.changed.all(axis=1)).all():
            box, moving = np.array(node.prices, dtype=float), sorted(node.moving)
            assert_tops_hold(market, lists, box, moving, table.prices, table.changed, tops)
            passes.append("checker")
        cut(table, node, tops)

    with (
        mock.patch.object(by_count, "FEW_SETS", 0),
        mock.patch.object(by_tier, "bound_by_tiers", in_the_search),
        mock.patch.object(Table, "cut", in_the_checker),
    ):
        result = mc.solve(market, 1e-4, rules=rules, certificate=True)
        assert mc.verify(result, workers=1).upper_bound >= oracles.profit(market, lists).max()
    assert {"search", "checker"} <= set(passes)
