"""`Model.solve` and the relaxation for objectives other than profit."""

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import InputError, Model
from tests import families, oracles

COSTLY = mc.load_example("intel").replace(costs=[40, 60, 90])


def test_the_most_share_for_a_floor_on_profit():
    model = Model(COSTLY)
    floor = model.profit >= 300
    result = model.solve(floor, objective=cp.Maximize(model.share()), gap=1e-6, certificate=True)
    assert (result.objective, result.status) == ("share", "optimal")
    assert result.value == pytest.approx(0.592156, abs=1e-6) and mc.verify(result).gap < 1.01e-6
    # The same point of the frontier, reached from its other axis.
    mirror = model.solve(share := model.share() >= result.value)
    assert mirror.profit == pytest.approx(300, rel=1e-6)
    assert floor.dual_value * share.dual_value == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_random_objectives_against_a_grid(seed):
    rng, market = np.random.default_rng(seed), families.general_b(2, 3, seed)
    low, high = market.price_interval()
    low, high = low / 2, 2 * high
    model, (on_revenue, on_profit, on_share) = Model(market), rng.normal(0.3, 1, (3, 2))
    total = model.revenues @ on_revenue + model.profits @ on_profit + model.shares @ on_share + 3
    objective, limits = cp.Maximize(total), [model.prices >= low, model.prices <= high]
    result = model.solve(limits, objective=objective, gap=1e-6, certificate=True)
    assert objective.value == pytest.approx(result.value)

    lists = np.stack(np.meshgrid(*np.linspace(low, high, 300).T), axis=-1).reshape(-1, 2)
    per_sale = on_revenue * lists + on_profit * (lists - market.costs) + on_share
    on_grid = (oracles.sales(market, lists) * per_sale).sum(axis=1).max() + 3
    assert result.status == "optimal" and on_grid <= mc.verify(result).upper_bound
    assert on_grid == pytest.approx(result.value, rel=1e-3)
    relaxed = model.relaxation(limits, objective=objective).solve(solver="CLARABEL")
    assert relaxed >= result.value - 1e-6


def test_for_one_segment_the_relaxation_is_exact():
    model = Model(families.general_b(3, 1, 4))
    objective = cp.Maximize(model.profit + 0.5 * model.shares[0] + 2 * model.revenues[1])
    relaxed = model.relaxation(objective=objective).solve(solver="CLARABEL")
    assert model.solve(objective=objective).value == pytest.approx(relaxed, rel=1e-6)


def test_an_objective_with_a_name_keeps_it_however_it_is_written():
    model = Model(COSTLY)
    result = model.solve(objective=cp.Maximize(cp.sum(model.revenues)))
    assert result.objective == "revenue"
    assert result.value == pytest.approx(mc.solve(COSTLY, maximize="revenue").value)


def test_a_parameter_in_the_objective_can_be_swept():
    model, worth = Model(COSTLY), cp.Parameter()
    objective = cp.Maximize(model.profit + worth * model.share())
    for worth.value in (10, 30):  # a sale that is worth more is one that costs less
        cheaper = mc.solve(COSTLY.replace(costs=COSTLY.costs - worth.value))
        assert model.solve(objective=objective).value == pytest.approx(cheaper.profit)


@pytest.mark.parametrize(
    "write, why",
    [
        (lambda m: cp.Maximize(cp.norm2(m.shares)), "DCP"),
        (lambda m: cp.Maximize(m.profit - m.profit), "the same at all prices"),
        (lambda m: cp.Maximize(Model(COSTLY).profit), "another"),
    ],
)
def test_other_objectives_are_refused_with_the_reason(write, why):
    model = Model(COSTLY)
    with pytest.raises(InputError, match=why):
        model.solve(objective=write(model))


def test_share_with_no_floor_says_what_to_add():
    model = Model(COSTLY)
    with pytest.raises(InputError, match="price_min") as caught:
        model.solve(objective=cp.Maximize(model.share()))
    assert "profit" in str(caught.value)
