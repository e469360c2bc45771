"""Several markets at once: against grids and single solves, and as users meet it."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.inputs.rules_file import parse_rules
from tests import families, joint_problems, oracles

US = mc.load_example("intel").replace(costs=[40, 60, 90])
EU = US.replace(b=1.3 * US.b, costs=[45, 70, 100])
TOUCHY = US.replace(b=1.3 * US.b)
JP = US.replace(b=0.8 * US.b).select(["P3", "P1"])
SIZES = {"US": 2e6, "EU": 1e6}
PEAKS = mc.load_example("two_peaks").replace(price_min=0.1, price_max=2)
TWO = {"A": PEAKS, "B": PEAKS.replace(a=PEAKS.a + 0.5, b=PEAKS.b * 0.7, costs=0.02)}


def together(markets, how="total", gap=1e-4, **options):
    result = mc.solve_together(markets, how, gap=gap, certificate=True, workers=1, **options)
    assert result.status == "optimal" and result.gap <= gap
    assert mc.verify(result, workers=1).upper_bound == result.upper_bound
    return result


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13, 110, 253])
def test_random_problems_against_a_grid(seed):
    assert joint_problems.check(seed).status == "optimal"


@pytest.mark.parametrize("how", ["total", "worst", "regret"])
@pytest.mark.parametrize("spread", [0, 0.2])
def test_one_product_against_a_dense_grid(how, spread):
    result = together(TWO, how, 1e-6, rules=mc.Spread(at_most=spread))
    grid = np.linspace(0.1, 2, 1901)
    a, b = (oracles.profit(market, grid[:, None]) for market in TWO.values())
    if how == "regret":
        a, b = a - a.max(), b - b.max()
    values = (a[:, None] + b) / 2 if how == "total" else np.minimum(a[:, None], b)
    is_linked = np.maximum.outer(grid, grid) <= (1 + spread) * np.minimum.outer(grid, grid)
    assert values[is_linked].max() == pytest.approx(result.value, abs=1e-4)
    assert values[is_linked].max() <= result.upper_bound + 1e-6 * (how == "regret")


def test_equal_costs_are_the_pooled_market_and_take_one_proof():
    result = together({"US": US, "EU": TOUCHY}, market_size=SIZES, min_share=0.5)
    weights = np.append(2 * US.weights, TOUCHY.weights)
    pooled = mc.Market(np.hstack([US.a, US.a]), np.hstack([US.b, TOUCHY.b]), weights, US.costs)
    assert result.value == pytest.approx(mc.solve(pooled, min_share=0.5).profit, rel=1e-6)
    assert [[*region] for region in result.certificate.data["regions"]] == [["pooled"]]
    assert result.binding_goals == ["share() >= 0.5"]


def test_a_wide_spread_prices_each_market_alone():
    result = together({"US": US, "EU": EU, "JP": JP}, rules=mc.Spread(at_most=9))
    for own, market in zip(result.markets.values(), (US, EU, JP), strict=True):
        assert own.prices == pytest.approx(mc.solve(market).prices, rel=1e-4)
        assert own.forgoes == pytest.approx(0, abs=1e-6)
    assert not result.binding_links and result.prices is None
    assert "P2 is sold only in US and EU." in result.notes


def test_a_shared_capacity_and_a_goal_of_one_market():
    text = "spread() <= 10%\nunits(P3) <= 400000\nEU: share(P1) >= 10%"
    markets = {"US": US, "EU": EU}
    result = together(markets, gap=0.02, rules=parse_rules(text, markets), market_size=SIZES)
    us, eu = result.markets.values()
    assert 2e6 * us.shares[2] + 1e6 * eu.shares[2] == pytest.approx(4e5, rel=1e-7)
    assert eu.shares[0] >= 0.1 - 1e-9
    assert (np.maximum(us.prices / eu.prices, eu.prices / us.prices) <= 1.1 + 1e-10).all()
    assert result.binding_links["P3"] == (["EU"], ["US"])
    assert result.value == pytest.approx((2 * US.profit(us.prices) + EU.profit(eu.prices)) / 3)


def test_a_goal_that_is_an_equality():
    result = together({"US": US, "EU": EU}, gap=0.02, rules=mc.ShareGoal(None, 0.45, 0.45))
    assert np.mean([own.market_share for own in result.markets.values()]) == pytest.approx(0.45)


def test_points_at_exactly_the_spread_are_allowed():
    markets = {"A": mc.Market([[3]], 0.03), "B": mc.Market([[3]], 0.01)}
    result = together(markets, rules=[mc.Spread(at_most=0.15), mc.PricePoints("P1", [100, 115])])
    assert [own.prices[0] for own in result.markets.values()] == [100, 115]


@pytest.mark.parametrize(("how", "costs"), [("total", 1), ("worst", 1), ("worst", 1.1)])
def test_the_line_against_enumeration(how, costs):
    first, second = families.regions(4, 2, 1, m=20).values()
    markets = {"A": first.replace(fixed_costs=1), "B": second.replace(costs=second.costs * costs)}
    points = np.linspace(first.price_min, first.price_max, 4).T
    rules = [mc.ProductCount(at_most=2), *map(mc.PricePoints, first.products, points)]
    best = -np.inf
    for line in (own for size in (1, 2) for own in combinations(range(4), size)):
        lists = np.array([*product(*points[[*line]])])
        a, b = (oracles.profit(market.select(line), lists) for market in markets.values())
        a -= len(line)
        best = max(best, ((a + b) / 2 if how == "total" else np.minimum(a, b)).max())
    assert together(markets, how, rules=rules).value == pytest.approx(best)


def test_a_region_with_no_line_for_one_market_is_no_error():
    first, second = families.regions(5, 2, 0, m=10).values()
    markets = {"A": first, "B": second.select(["P1", "P3", "P4"])}
    rules = [mc.ProductCount(at_most=2), mc.ProductCount(["P2", "P5"], at_least=1)]
    prices = together(markets, gap=1e-2, rules=rules).markets["A"].prices
    assert np.isnan(prices).sum() == 3 and not np.isnan(prices[[1, 4]]).all()


def test_a_shared_goal_is_met_on_price_points():
    markets, rule = families.regions(3, 2, 0, m=10), mc.Spread(at_most=0.1)
    result = together(markets, gap=0.02, rules=rule, min_share="current", price_step=1)
    today = np.mean([own.market_share(own.current_prices) for own in markets.values()])
    assert np.mean([own.market_share for own in result.markets.values()]) >= today


def test_changes_count_against_each_markets_own_prices():
    markets = {"US": US, "EU": EU.replace(current_prices=[207, 299, 400])}
    result = together(markets, rules=mc.ChangeCount(at_most=1))
    assert [*result.prices.values()][:2] == [207, 299]


def test_a_ladder_skips_a_product_that_a_market_lacks():
    markets = {"US": US, "JP": JP}
    rules = parse_rules("spread() <= 900%\nP3 <= P2 <= P1\nP2 in 900, 1000", markets)
    third, first = together(markets, gap=1e-3, rules=rules).markets["JP"].prices
    assert third == pytest.approx(first)


def test_rules_are_dualised_beside_the_tolls_of_a_spread():
    markets = families.regions(4, 2, 0, m=20)
    rules = [mc.Spread(at_most=0.05), mc.Order("P4", "P3", "P2", "P1")]
    result = together(markets, gap=1e-3, rules=rules)
    parts = [part for each in result.certificate.data["regions"] for part in each.get("parts", ())]
    assert any("rules" in region for part in parts for region in part["regions"])
    rng, (first, second) = np.random.default_rng(0), markets.values()
    near = result.markets["R2"].prices * rng.uniform(0.9, 1.1, (20_000, 4))
    low = -np.sort(-near)
    high = -np.sort(-low * rng.choice([1, 1.05], low.shape))
    inside = ((low >= first.price_min) & (high <= first.price_max)).all(axis=1)
    values = (oracles.profit(first, high) + oracles.profit(second, low))[inside] / 2
    assert 0.99 * result.value < values.max() <= result.upper_bound


def test_regret_states_what_it_is_measured_from():
    result = together({"base": US, "touchy": TOUCHY}, "regret")
    stated = mc.verify(result).joint.measured_from
    assert stated == pytest.approx({"base": mc.solve(US).profit, "touchy": mc.solve(TOUCHY).profit})
    assert [own.forgoes for own in result.markets.values()] == pytest.approx([-result.value] * 2)
    assert "does not prove" in str(mc.verify(result))


def test_identical_models_have_no_regret():
    assert together({"A": US, "B": US}, "regret").value == pytest.approx(0, abs=1e-6)


def test_an_audit_judges_one_models_prices_under_the_others():
    models, prices = {"base": US, "touchy": TOUCHY}, mc.solve(US).prices
    judged = mc.audit(models, prices, together="worst", gap=1e-4, certificate=True, workers=1)
    assert judged.value == pytest.approx(TOUCHY.profit(prices)) and judged.verdict == "not optimal"
    assert judged.left_on_table[0] == pytest.approx(
        mc.solve(TOUCHY).profit - judged.value, abs=1e-4
    )
    assert mc.verify(judged).value == pytest.approx(judged.value)
    assert judged.to_frame().loc[("base", "P1"), "price"] == prices[0]


def test_an_audit_by_market_names_the_link_that_is_broken():
    given = {"P1": 300, "P2": 300, "P3": 900, "JP:P3": 1000}
    judged = mc.audit({"US": US, "JP": JP}, given, together="total", gap=1e-2, workers=1)
    assert judged.violations == ("one price for P3",) and judged.verdict == "infeasible"
    assert judged.markets["JP"].prices.tolist() == [1000, 300]
    assert "one price for P3" in mc.report_html(judged)


def test_workers_and_executors_give_the_same_answer():
    options = {"rules": mc.Spread(at_most=0.2), "gap": 1e-4, "certificate": True}
    with ThreadPoolExecutor(2) as pool:
        ways = {"workers": 1}, {"workers": 2}, {"executor": pool}
        found = [mc.solve_together(TWO, "regret", **way, **options) for way in ways]
    assert len({json.dumps(each.certificate.data) for each in found}) == 1


def test_no_time_still_gives_a_bound_that_verifies():
    markets, rule = families.regions(5, 2, 0, m=40), mc.Spread(at_most=0.1)
    result = mc.solve_together(markets, rules=rule, time_limit=0, certificate=True, workers=1)
    assert result.stopped == "time limit"
    assert mc.verify(result).upper_bound >= together(markets, gap=1e-2, rules=rule).value


def test_goals_that_one_price_cannot_meet_are_proved_so():
    rules = [
        mc.InMarket("A", mc.ShareGoal(at_least=0.4)),
        mc.InMarket("B", mc.ShareGoal(at_most=0.2)),
    ]
    with pytest.raises(mc.Infeasible, match=r"proved.*A: share.*one price"):
        mc.solve_together(TWO, rules=rules, workers=1)


SPREAD = mc.Spread(at_most=0.1)
FIRMS = US.replace(firms=["us", "us", "them"])


@pytest.mark.parametrize(
    ("markets", "options", "message"),
    [
        (
            {"US": US, "EU": EU.replace(products=["p1", "P2", "P3"])},
            {},
            "US has .*'P1'.*EU has 'p1'",
        ),
        ({"US": US, "JP": JP}, {"together": "worst"}, "P2 is sold only in US"),
        (["a/US.csv", "b/US.csv"], {}, "both be the market 'US'"),
        ([US, EU], {}, "give each market a name"),
        (US, {}, "several markets by name"),
        ({}, {}, "no markets"),
        (TWO, {"together": "best"}, "one of total, worst, regret"),
        (TWO, {"market_size": 5}, "each market its own size"),
        (TWO, {"market_size": {"A": 1, "B": 0}}, "market B is 0"),
        (TWO, {"market_size": {"A": 1}}, "'B'"),
        (TWO, {"rules": mc.InMarket("C", mc.ShareGoal(at_least=0.1))}, "'C'"),
        (TWO, {"rules": mc.Spread("Q", 0.1)}, "'Q'"),
        (TWO, {"rules": mc.UnitsGoal(at_most=5)}, "--market-size"),
        (TWO, {"sample": True}, "--sample does not go with"),
        (TWO, {"today": PEAKS}, "--today does not go with"),
        ({"US": US, "EU": EU}, {"rules": [SPREAD, mc.ChangeCount(at_most=1)]}, "one price list"),
        ({"US": US, "EU": EU}, {"rules": [SPREAD, mc.ProductCount()]}, "one price list"),
        ({"US": US, "EU": EU}, {"rules": mc.ProductCount(at_most=2)}, "needs a price_min"),
        (
            {"US": US, "JP": JP},
            {"rules": mc.AverageCap(500, ["P1", "P2"])},
            "market JP.*without P2",
        ),
        (
            {"A": US.select(["P1"]), "B": US.select(["P2"])},
            {"rules": mc.Order("P1", "P2")},
            "nowhere",
        ),
        ({"A": US.replace(price_max=99), "B": US.replace(price_min=200)}, {}, "one price for P1"),
        (
            {"A": FIRMS, "B": FIRMS},
            {"firm": "us", "rules": mc.CategoryShareGoal(None, 0.5)},
            "folded",
        ),
    ],
)
def test_what_is_refused(markets, options, message):
    with pytest.raises(mc.InputError, match=message):
        mc.solve_together(markets, workers=1, **options)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("spread() <= 10", "a percentage"),
        ("spread() >= 10%", "capped"),
        ("spread() <= -1%", "from 0"),
        ("UK: P1 <= 5", "'UK'"),
        ("US:", "same line"),
        ("US: spread() <= 5%", "not about US alone"),
    ],
)
def test_rules_that_cannot_be_read(line, message):
    with pytest.raises(mc.InputError, match=f"line 1.*{message}"):
        parse_rules(line, {"US": US, "EU": EU})


def test_convex_limits_are_refused():
    model = mc.Model(US)
    rules = model.rules([cp.norm2(model.prices - US.current_prices) <= 200])
    with pytest.raises(mc.InputError, match="use linear rules"):
        mc.solve_together({"US": US, "EU": EU}, rules=rules)


def test_a_spread_means_nothing_in_one_market():
    with pytest.raises(mc.InputError, match="--together"):
        mc.solve(US, rules=parse_rules("spread() <= 10%", US))


def test_verify_holds_a_certificate_to_the_problem_expected():
    rules, sizes = [mc.Spread(at_most=0.2), mc.ShareGoal(at_least=0.1)], {"A": 2, "B": 1}
    result = together(TWO, rules=rules, market_size=sizes)
    assert {*mc.verify(result).not_told} == {"together", "rules", "market_size"}
    assert not mc.verify(TWO, result, together="total", rules=rules, market_size=sizes).not_told
    for told, reason in [
        ({"together": "worst"}, "about 'total'"),
        ({"market_size": [1, 1]}, "sizes are"),
        ({"rules": rules[:1]}, "other goals"),
        ({"rules": rules[1:]}, "other spreads"),
        ({"rules": [*rules, mc.InMarket("B", mc.PriceRange("P1", 0.2))]}, "market B.*lacks"),
        ({"maximize": "revenue"}, "bounds profit"),
    ]:
        with pytest.raises(mc.CertificateError, match=reason):
            mc.verify(TWO, result, **told)


def test_the_command_line(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TWO["A"].replace(products=["<b>"]).write("US.csv")
    TWO["B"].replace(products=["<b>"]).write("EU.csv")
    files, outputs = (
        ("US.csv", "EU.csv"),
        ("--certificate", "p.gz", "--report", "p.html", "-o", "o.csv"),
    )
    status, printed, _ = cli("solve", *files, "--together", "worst", "--json", *outputs)
    found = json.loads(printed)
    assert status == 0 and found["status"] == "optimal"
    assert found["value"] == pytest.approx(min(own["profit"] for own in found["markets"].values()))
    assert [own["binds"] for own in found["markets"].values()] == [True, False]
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "verify US.csv EU.csv p.gz" in page
    assert (tmp_path / "o.csv").read_text(encoding="utf-8-sig").startswith("market,product,price")
    status, printed, _ = cli("verify", *files[::-1], "p.gz", "--json")
    assert status == 0 and json.loads(printed)["upper_bound"] == found["upper_bound"]
    assert cli("verify", "US.csv", "p.gz")[0] == 1
    assert cli("audit", *files, "--together", "total", "--prices", "0.3")[0] == 0
    assert "results" in json.loads(cli("solve", *files, "--json")[1])
    for wrong in (["audit"], ["solve", "--together", "total", "--stress", "0.1"]):
        assert cli(wrong[0], *files, *wrong[1:])[0] == 2
