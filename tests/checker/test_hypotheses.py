"""The checker on markets that `Market` would refuse, and on claims that lean on such a market."""

from types import SimpleNamespace

import numpy as np
import pytest
from flint import arb

import mmnl_convex as mc
from mmnl_convex.checker.costs import are_implied
from mmnl_convex.checker.demand import fingerprint
from mmnl_convex.checker.statement import Model
from mmnl_convex.checker.verify import check_certificate
from tests import oracles
from tests.checker.samples import sample

NAN, INF = np.nan, np.inf
# A tenth of the customers buy A at any price, and it has no cap.
UNCAPPED = mc.Market(
    [[1, 0], [1, 0]],
    [[1, 0], [1, 1]],
    [0.9, 0.1],
    price_min=0,
    products=["A", "B"],
    firms=["x", "y"],
)


def unvalidated(market, **changes):
    """All that the checker reads of a market, with nothing checked."""
    names = ["products", "segments", "sizes", "costs", "price_floor", "price_max", "firms"]
    names += ["is_curved", "todays_prices", "sold_today", "given_today", "fixed_costs"]
    names += ["tested_prices", "tested_utilities"] if market.is_curved else ["a", "b"]
    fields = {name: getattr(market, name) for name in names}
    for name, change in changes.items():
        fields[name] = change(fields[name]) if callable(change) else change
    return SimpleNamespace(**fields)


def first(value):
    """Sets an array's first entry."""

    def change(array):
        array = np.array(array, dtype=float)
        array.flat[0] = value
        return array

    return change


def of_first(change):
    return lambda each: [change(each[0]), *each[1:]]


CASES = [
    ("pair", {"products": ("P1", "P1")}, "products lack distinct names"),
    ("pair", {"products": ()}, "products lack distinct names"),
    ("pair", {"segments": ("S1", "S1")}, "segments lack distinct names"),
    ("pair", {"sizes": np.ones(3)}, "weights have the wrong shape"),
    ("pair", {"sizes": first(INF)}, "weights are not all finite"),
    ("pair", {"sizes": first(-0.1)}, "negative weight"),
    ("pair", {"sizes": np.zeros(2)}, "no segment has any weight"),
    ("firm", {"firms": ("A",)}, "not every product has one firm"),
    ("pair", {"a": first(NAN)}, "utilities are not all finite"),
    ("pair", {"b": first(INF)}, "utilities are not all finite"),
    ("pair", {"b": np.ones((2, 3))}, "utilities have the wrong shape"),
    ("pair", {"b": first(0.0)}, "'P1' needs a floor and a cap"),
    ("pair", {"b": first(-0.1), "price_floor": np.zeros(2)}, "'P1' needs a floor and a cap"),
    ("pair", {"b": first(-0.1), "price_max": np.full(2, 9.0)}, "'P1' needs a floor and a cap"),
    ("pair", {"price_floor": first(5), "price_max": first(4)}, "allow no price"),
    ("pair", {"price_max": first(NAN)}, "allow no price"),
    ("pair", {"costs": first(INF)}, "has no cost"),
    ("curves", {"tested_prices": of_first(np.flip)}, "tested prices do not rise"),
    ("curves", {"tested_prices": of_first(first(-INF))}, "tested prices are not all finite"),
    ("curves", {"tested_utilities": of_first(first(NAN))}, "utilities are not all finite"),
    ("curves", {"price_max": first(99)}, "beyond its tested prices"),
    ("curves", {"price_floor": first(-99)}, "beyond its tested prices"),
]


@pytest.mark.parametrize("name", dict.fromkeys(name for name, _, _ in CASES))
def test_the_checker_needs_no_market_object(name):
    market, data = sample(name)
    assert check_certificate(unvalidated(market), data) == mc.verify(market, data).proofs


@pytest.mark.parametrize(("name", "changes", "reason"), CASES, ids=range(len(CASES)))
def test_a_market_that_breaks_a_hypothesis_is_rejected(name, changes, reason):
    market, data = sample(name)
    broken = unvalidated(market, **changes)
    try:
        data["market"]["sha256"] = fingerprint(broken, market.products, market.segments)
    except (mc.CertificateError, IndexError):
        data["market"]["sha256"] = ""  # too malformed to have one
    with pytest.raises(mc.CertificateError, match=reason):
        check_certificate(broken, data)


def claim_under_a_distant_cap(prices, profit, bound, rule, root):
    """Its ceilings would be true if every term vanished at an infinite price."""
    return {
        "prices": prices,
        "objective": "profit",
        "profit": profit,
        "upper_bound": bound,
        "rules": [rule | {"tolerance": 0.0}],
        "goals": [],
        "price_points": {},
        "regions": [{"root": root | {"combination": [1]}}],
        "nodes": [{"steps": []}],
    }


def test_a_bound_that_takes_an_uncapped_sale_to_vanish_is_rejected():
    rule = {"coefficients": {"A": 0.5, "B": 0.5}, "limit": 50.0}
    root = {"low": [0, 0], "high": [101, 101], "ceilings": [0.852605502866331, 0.2785]}
    claim = claim_under_a_distant_cap({"A": 1.5, "B": 1.5}, 0.8225, 0.866429094, rule, root)
    assert oracles.profit(UNCAPPED, [97, 2])[0] == pytest.approx(5.04, abs=0.005)
    with pytest.raises(mc.CertificateError, match="'A' needs a floor and a cap"):
        mc.verify(UNCAPPED, mc.Certificate.about(UNCAPPED, claim))


def test_an_equilibrium_that_takes_an_uncapped_sale_to_vanish_is_rejected():
    market = UNCAPPED.replace(weights=[0.9999, 0.0001], current_prices=[2, 2])
    capped = mc.equilibrium(market.replace(price_max=[2, None]), workers=1, certificate=True)
    data, prices = capped.certificate.data, market.by_product(capped.prices)
    seller = market.replace(price_max=[1e6, None]).for_firm("x", {"B": prices["B"]})
    earned, ceiling = seller.profit([prices["A"]]), mc.Market(seller.a[:, :1], 1).segment_optima()
    assert seller.profit([1e6]) > 50 * earned
    rule = {"coefficients": {"A": 1.0}, "limit": 1e6}
    root = {"low": [0], "high": [1e6 + 1], "ceilings": [float(ceiling[0]) + 1e-9, 1e-6]}
    own = claim_under_a_distant_cap({"A": prices["A"]}, earned - 1e-9, 1.00005 * earned, rule, root)
    other = mc.solve(market, firm="y", rival_prices={"A": prices["A"]}, certificate=True)
    body = {"equilibrium": data["equilibrium"], "points": [own, other.certificate.data]}
    with pytest.raises(mc.CertificateError, match="'A' needs a floor and a cap"):
        mc.verify(market, mc.Certificate.about(market, body))


def test_a_negative_gap_cannot_refute_an_equilibrium():
    market, data = sample("equilibrium")
    data["equilibrium"] |= {"gap": -1e-4, "status": "refuted"}
    with pytest.raises(mc.CertificateError, match="gap is negative"):
        mc.verify(market, data)


def test_a_firm_is_a_list_of_the_markets_firms():
    market, data = sample("firm")
    data["firm"]["parts"] = "B"
    with pytest.raises(mc.CertificateError, match="not a list of the market's firms"):
        mc.verify(market, data)


def test_costs_that_are_said_to_be_implied_must_be():
    market = mc.load_example("intel").replace(firms=["A", "A", "B"])
    data = mc.equilibrium(market, implied_costs=True, gap=0.1, certificate=True).certificate.data
    assert mc.verify(market, data).cost_source == "implied"
    for change in (0.01, -0.02):
        data["equilibrium"]["costs"]["P1"] += change
        with pytest.raises(mc.CertificateError, match="not those that the market's current prices"):
            mc.verify(market, data)


@pytest.mark.parametrize(("first_tested", "is_implied"), [(0, True), (3, False)])
def test_a_current_price_beyond_its_curve_implies_no_cost(first_tested, is_implied):
    """On the line 3 - p, the price 2 is stationary at the margin 1 + e."""
    market = mc.CurveMarket([[first_tested, 4]], [[[3 - first_tested], [-1]]], firms=["A"])
    about = mc.Certificate.about(market, {}).data["market"]
    whole = Model(unvalidated(market, todays_prices=np.array([2.0])), about)
    assert are_implied(whole, {0: arb(1 - np.e)}) == is_implied


def costed_game():
    """Firm A's costs are implied, and A and B save a tenth."""
    market = mc.load_example("intel").replace(firms=["A", "A", "B"], costs=[1, 2, 3])
    told = {"merge": ["A", "B"], "savings": 0.1, "implied_costs_for": "A"}
    return market, mc.equilibrium(market, gap=0.1, certificate=True, **told).certificate.data


def only_one_of_a_firm(game):
    """The other's cost is then the market's, which is not the one that makes this stationary."""
    del game["todays_costs"]["P2"]
    game["costs"]["P2"] = 0.9 * 2


def shifted(game):
    game["todays_costs"]["P1"] += 1
    game["costs"]["P1"] = 0.9 * game["todays_costs"]["P1"]


@pytest.mark.parametrize(
    ("tamper", "reason"),
    [
        (lambda game: game.update(savings=0.2), "not those that"),
        (lambda game: game.update(todays_costs={}), "not the market's less its savings"),
        (lambda game: game["todays_costs"].update(P9=1.0), "not those that"),
        (lambda game: game.pop("costs"), "costs that it does not state"),
        (only_one_of_a_firm, "not those that"),
        (shifted, "not those that"),
    ],
)
def test_a_false_account_of_the_costs_is_rejected(tamper, reason):
    market, data = costed_game()
    assert mc.verify(market, data).savings == 0.1
    tamper(data["equilibrium"])
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, data)


def test_no_cost_is_implied_while_a_product_on_sale_has_no_price():
    market, data = costed_game()
    with pytest.raises(mc.CertificateError, match="not those that"):
        mc.verify(market.replace(current_prices=[207, 299, None]), data)


@pytest.mark.parametrize(
    "change",
    [{"shares": {"P1": 1, "P2": -1}}, {"shares": {"P1": 1, "P2": 1, "P3": 1}, "role": "min_share"}],
)
def test_a_goal_weighs_all_rivals_alike_and_is_then_no_limit_on_total_share(change):
    market = mc.load_example("intel").replace(firms=["A", "B", "C"])
    goal = mc.CategoryShareGoal(at_least=0.1)
    data = mc.solve(market, 0.1, firm="A", rules=goal, certificate=True).certificate.data
    data["goals"][0] |= change
    with pytest.raises(mc.CertificateError, match="does not weigh all rivals alike"):
        mc.verify(market, data)
