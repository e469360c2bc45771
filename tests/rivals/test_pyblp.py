"""`from_pyblp`, against the real package."""

import numpy as np
import pandas as pd
import pytest

import mmnl_convex as mc

pyblp = pytest.importorskip("pyblp")
pyblp.options.verbose = False
MARKET = "C01Q1"
AS_GIVEN = {"optimization": pyblp.Optimization("return"), "method": "1s"}


@pytest.fixture(scope="module")
def products():
    table = pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION)
    return table[table.market_ids.isin(table.market_ids.unique()[:4])]


@pytest.fixture(scope="module")
def cereal(products):
    """Nevo's specification, with demographics, at round parameters near his."""
    agents = pd.read_csv(pyblp.data.NEVO_AGENTS_LOCATION)
    problem = pyblp.Problem(
        (
            pyblp.Formulation("0 + prices", absorb="C(product_ids)"),
            pyblp.Formulation("1 + prices + sugar"),
        ),
        products,
        pyblp.Formulation("0 + income + child"),
        agents[agents.market_ids.isin(products.market_ids)],
    )
    pi = [[2.3, 0], [4.0, 11.0], [-0.3, 0]]
    return problem.solve(np.diag([0.5, 3.0, 0.01]), pi, beta=[-50], **AS_GIVEN)


def simulated(linear="1 + prices", data=(), beta=(1, -2), **options):
    products = {"market_ids": [7] * 3, "firm_ids": [0, 0, 1], "x": [1.0, 2.0, 3.0], **dict(data)}
    formulations = pyblp.Formulation(linear), pyblp.Formulation("0 + x")
    if "agent_data" not in options:
        options.setdefault("integration", pyblp.Integration("product", 3))
    simulation = pyblp.Simulation(formulations, products, beta, 0.5, xi=np.zeros(3), **options)
    return simulation.replace_endogenous(costs=np.ones(3))


def test_costs_and_a_merger_match_pyblp(cereal, products):
    rows, market = products[products.market_ids == MARKET], mc.from_pyblp(cereal, MARKET)
    assert market.products == tuple(rows.product_ids) and market.n_segments == 20
    assert market.shares(market.current_prices) == pytest.approx(rows.shares.to_numpy(), 1e-10)
    costs = cereal.compute_costs(market_id=MARKET)
    prices = cereal.compute_prices(rows.firm_ids.replace(2, 1), costs=costs, market_id=MARKET)
    options = {"merge": ["1", "2"], "implied_costs": True, "certificate": True}
    result = mc.equilibrium(market.replace(costs=0), **options)
    assert result.costs == pytest.approx(costs.ravel(), 1e-9)
    assert result.prices == pytest.approx(prices.ravel(), 1e-9)
    surplus = cereal.compute_consumer_surpluses(prices, market_id=MARKET).item()
    assert result.to_dict()["merger"]["after"]["consumer_surplus"] == pytest.approx(surplus, 1e-9)
    assert mc.verify(result).status == "equilibrium"


def test_plain_logit(products):
    results = pyblp.Problem(pyblp.Formulation("1 + prices"), products).solve()
    market = mc.from_pyblp(results, MARKET)
    assert market.n_segments == 1 and market.b == pytest.approx(-results.beta[1, 0])


def test_a_simulation_with_interactions_a_scale_and_weights_that_do_not_sum_to_1(caplog):
    agents = {"market_ids": [7, 7], "weights": [0.1, 0.3], "nodes": [[-1.0], [1.0]]}
    options = {"agent_data": agents, "epsilon_scale": 0.5}
    results = simulated("1 + prices + prices:x", beta=(1, -2, -0.2), **options)
    market = mc.from_pyblp(results, 7)
    assert market.costs == pytest.approx(1) and market.firms == ("0", "0", "1")
    assert market.b[:, 0] == pytest.approx([4.4, 4.8, 5.2]) and "sum to 0.4" in caplog.text


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"data": {"nesting_ids": [0, 0, 1]}, "rho": 0.3}, "has nests"),
        ({"linear": "1 + log(prices)"}, r"nonlinear in prices, through 'log\(prices\)'"),
        ({"linear": "1 + I(prices ** 2)"}, r"nonlinear in prices, through 'prices ?\*\* ?2'"),
        ({"data": {"ownership": np.full((3, 3), 0.5) + np.eye(3) / 2}}, "custom ownership"),
        (
            {"agent_data": {"market_ids": [7, 7], "weights": [1.1, -0.1], "nodes": [[0.0], [0.1]]}},
            "weights are negative",
        ),
    ],
)
def test_other_models_are_refused_by_name(options, reason):
    with pytest.raises(mc.InputError, match=reason):
        mc.from_pyblp(simulated(**options), 7)


def test_shares_that_differ_from_pyblps_are_refused(monkeypatch):
    results = simulated()
    real = results.compute_shares
    monkeypatch.setattr(results, "compute_shares", lambda *a, **k: 1.000001 * real(*a, **k))
    with pytest.raises(mc.InputError, match="PyBLP gives 'P1' a share of"):
        mc.from_pyblp(results, 7)


def test_the_wrong_arguments(cereal):
    with pytest.raises(mc.InputError, match="no market 'C1'; their markets are 'C01Q1'"):
        mc.from_pyblp(cereal, "C1")
    with pytest.raises(mc.InputError, match="not Problem"):
        mc.from_pyblp(cereal.problem, MARKET)


def test_a_merger_screen_with_savings_matches_pyblp(cereal, products):
    rows, market = products[products.market_ids == MARKET], mc.from_pyblp(cereal, MARKET)
    here, firms = {"market_id": MARKET}, rows.firm_ids.to_numpy()
    joined, merging = np.where(firms == 2, 1, firms), firms <= 2
    costs, before = cereal.compute_costs(**here).ravel(), rows.prices.to_numpy()
    after = cereal.compute_prices(joined, costs=costs * (1 - 0.15 * merging), **here).ravel()
    merger = mc.equilibrium(market, merge=["1", "2"], savings=0.15, gap=0.1).merger
    assert merger.after == pytest.approx(after, 1e-9)
    rise = np.average(after / before - 1, weights=rows.shares)
    assert merger.mean_price_rise == pytest.approx(rise, 1e-7)

    screen, shares = merger.screen, cereal.compute_shares(after, **here)
    indices = [
        cereal.compute_hhi(*given, **here).item() for given in ((), [joined], [joined, shares])
    ]
    assert [screen.hhi_before, screen.hhi_combined, screen.hhi_after] == pytest.approx(indices)
    ratios = cereal.compute_diversion_ratios(**here)  # its diagonal is the outside good's
    as_one = cereal.compute_costs(joined, **here).ravel()
    assert list(screen.products) == list(rows.product_ids[merging])
    for i in np.flatnonzero(merging):
        found, partners = screen.products[market.products[i]], merging & (firms != firms[i])
        assert [*found.diversion.values()] == pytest.approx(np.delete(ratios[i], i))
        assert found.to_no_purchase == pytest.approx(ratios[i, i])
        assert found.gross == pytest.approx(ratios[i, partners] @ (before - costs)[partners])
        assert found.offsetting_saving == pytest.approx(1 - as_one[i] / costs[i])
    assert cereal.compute_prices(joined, costs=as_one, **here).ravel() == pytest.approx(before)
