"""A case for every guard on a claim about several markets."""

import copy
import json
from functools import cache

import pytest

import mmnl_convex as mc
from mmnl_convex.checker.demand import fingerprint
from tests.checker.test_guards import GONE, at, both, plus, times
from tests.checker.test_line_guards import PENALTY

A = mc.Market([[3, 1], [2, 2.5]], [[2, 0.6], [1.5, 1]], costs=0.2, current_prices=2)
B = A.replace(b=1.5 * A.b)
DEAR = B.replace(costs=0.4)
BOUNDS = {"price_min": 0.5, "price_max": 6}
CURVE = mc.CurveMarket([[1, 2, 3]], [[[1, 2], [0, 1.5], [-2, 0]]])
SPREAD, CAP = mc.Spread(at_most=0.1), mc.ShareGoal("P1", at_most=0.15)
ONE = mc.ProductCount(at_most=1)
PROBLEMS = {
    "pooled": ({"A": A, "B": B}, "total", [CAP]),
    "worst": ({"A": A, "B": B}, "worst", []),
    "curves": ({"A": CURVE, "B": CURVE.replace(weights=[1, 3])}, "total", []),
    "linked": ({"A": A, "B": DEAR}, "total", [SPREAD, CAP]),
    "bounded": ({"A": A.replace(**BOUNDS), "B": DEAR.replace(**BOUNDS)}, "worst", [SPREAD]),
    "paid": (
        {name: own.replace(a=own.a - 9 * own.b, costs=-9) for name, own in (("A", A), ("B", B))},
        "total",
        [SPREAD],
    ),
    "line": (
        {"A": A.replace(fixed_costs=0.01, **BOUNDS), "B": DEAR.replace(**BOUNDS)},
        "total",
        [ONE],
    ),
}


@cache
def _made(name):
    markets, together, rules = PROBLEMS[name]
    result = mc.solve_together(
        markets, together, rules=rules, gap=1e-4, certificate=True, workers=1
    )
    return json.loads(json.dumps(result.certificate.data))


def proof(*path, having="parts"):
    """Like `at`, within the first region that has a proof."""

    def has_it(entry):
        return having in entry and (having != "tolls" or any(entry["tolls"][0]))

    return lambda data: at(*path)(next(filter(has_it, data["regions"])))


def regions(*entries):
    return at("regions", lambda own: [*entries, *own])


def tolled_whole(own):
    entry = next(each for each in own if "tolls" in each)
    return entry | {"parts": [p | {"low": [0.5] * 2, "high": [6] * 2} for p in entry["parts"]]}


def split(product, market=None, price=0.0):
    return {"split": {"product": product, "market": market, "at": price}}


EMPTY, POOL, PRICES = {"empty": True}, ("regions", 0, "pooled"), ("markets", "B", "prices")
LOOSE = both(at("value", -9.0), at("upper_bound", 9.0))
ANY_SUM = {"revenue": 1, "shares": 0, "constant": 0}
CASES = [
    ("worst", at("together", GONE), "about one market"),
    ("worst", at("together", "best"), "no known objective"),
    ("worst", at("markets", {}), "claims nothing"),
    ("worst", at("markets", "B", GONE), "about the markets A"),
    ("worst", at("markets", "B", "size", 0), "size is not positive"),
    ("worst", at("markets", "B", "objective", "revenue"), "different objectives"),
    ("worst", at("markets", "B", "firm", {"costs": {}}), "costs of its own"),
    (
        "worst",
        both(
            at("markets", "A", "objective", "value"),
            at("markets", "A", "weights", ANY_SUM | {"penalties": [PENALTY]}),
        ),
        "has penalties",
    ),
    ("worst", at("value", plus(1e-9)), "earn less than the value"),
    ("worst", at("upper_bound", 0.1), "below the value of its own prices"),
    ("worst", at("upper_bound", times(1 - 1e-9)), "add up to more"),
    ("worst", at(*PRICES, "P1", plus(1e-9)), "'P1' are too far apart"),
    ("linked", at("ratios", "P1", 1.0), "spread is not above 1"),
    ("linked", at(*PRICES, "P2", times(0.99)), "'P2' are too far apart"),
    ("linked", at("goals", 0, "limit", -0.149), "miss goal 1"),
    ("linked", at("goals", 0, "markets", {}), "about no market"),
    ("line", at(*PRICES, {"P1": None, "P2": None}), "only some markets leave out"),
    # Regions.
    ("worst", at("regions", []), "a region is missing"),
    ("worst", at("regions", lambda own: own * 2), "one too many"),
    ("worst", at("nodes", lambda own: own * 2), "nodes left over"),
    ("worst", regions(split("P1", "A", 1.0), EMPTY), "not empty"),
    ("line", regions(split("P1", "A", 0.1), EMPTY), "not empty"),
    ("line", regions(split("P1"), EMPTY), "not empty"),
    ("worst", regions(split("P1")), "decision that is made"),
    # Roots.
    ("linked", at("roots", 0, "high", 0, plus(1)), "lowers 'P1' to different prices"),
    ("linked", at("roots", 0, "levels", plus(1)), "levels exceed"),
    ("bounded", at("roots", 0, "low", 1, 1.0), "starts too high"),
    ("line", at("roots", lambda _: _made("bounded")["roots"]), "not for this problem"),
    (
        "linked",
        both(LOOSE, *(at("markets", m, "objective", "share") for m in "AB")),
        "not for this",
    ),
    ("paid", both(*(at("roots", r, "high", [-0.01] * 2) for r in (0, 1))), "below 0"),
    ("linked", at("roots", None), "do not cover its region"),
    # A pooled market.
    ("worst", at("regions", 0, "mix", [-1.0, 2.0]), "not of positive weights"),
    ("worst", at("regions", 0, "mix", [0.0, 0.0]), "not of positive weights"),
    ("worst", at("regions", 0, "mix", [1.0, 0.0]), "its claim|region 1"),
    ("worst", at(*POOL, "low", 0, 0.0), "do not cover its region"),
    ("worst", at(*POOL, "high", 0, 99.0), "do not cover its region"),
    ("worst", at(*POOL, "revenue", 0, 0.9), "earns different amounts"),
    ("worst", at(*POOL, "shares", 0, -0.3), "earns different amounts"),
    ("worst", at("ratios", {"P1": 1.1}), "prices may differ"),
    (
        "pooled",
        both(LOOSE, at("together", "worst"), at("regions", 0, "mix", [1, 1])),
        "treat alike",
    ),
    ("pooled", at("goals", 0, "markets", "B", "shares", "P1", -0.9), "treat alike"),
    # A sum of parts.
    ("linked", proof("multipliers", [-1.0]), "multiplier is negative"),
    ("linked", proof("multipliers", times(1.5)), "add up to more"),
    ("bounded", proof("parts", 0, "regions", 0, "root", "high", 0, plus(-0.01)), "there are tolls"),
    ("bounded", proof("parts", 0, "regions", 0, "root", "low", 0, plus(0.01)), "there are tolls"),
    ("bounded", proof("parts", 1, "shares", plus(-0.01)), "add up to more|region"),
    ("line", proof("parts", 0, "fixed_costs", plus(0.01), having="tolls"), "add up to more"),
    ("line", at("regions", lambda own: [tolled_whole(own)]), "'P.' is missing or unknown"),
    ("line", proof("parts", 0, "implied", GONE, having="tolls"), "no decided line"),
]


@pytest.mark.parametrize(("name", "tamper", "reason"), CASES)
def test_a_tampered_certificate_is_rejected(name, tamper, reason):
    tamper(data := copy.deepcopy(_made(name)))
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(PROBLEMS[name][0], data, workers=1)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_untouched_ones_verify(name):
    assert mc.verify(PROBLEMS[name][0], _made(name), workers=1).gap <= 1e-4


def about(name, other):
    """The markets and a loose certificate of a problem, with `other` in place of market B."""
    LOOSE(data := copy.deepcopy(_made(name)))
    names = {"products": [*other.products], "segments": [*other.segments]}
    data["markets"]["B"]["market"] = names | {"sha256": fingerprint(other, *names.values())}
    prices = data["markets"]["B"]["prices"]
    data["markets"]["B"]["prices"] = {product: prices[product] for product in other.products}
    return PROBLEMS[name][0] | {"B": other}, data


@pytest.mark.parametrize(
    ("name", "other", "reason"),
    [
        ("curves", mc.Market([[1, 2]], 1, price_min=1, price_max=3), "curves with lines"),
        ("curves", CURVE.replace(tested_prices=[[1, 2.5, 3]]), "different tested prices"),
        ("worst", DEAR, "earns different amounts"),
        ("worst", B.select(["P1"]), "prices may differ"),
        ("bounded", DEAR.select(["P1"]).replace(**BOUNDS), "product of one market"),
    ],
)
def test_the_checker_looks_at_the_markets_itself(name, other, reason):
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(*about(name, other), workers=1)


def test_a_goal_that_the_roots_have_eased_is_not_pooled():
    markets = PROBLEMS["pooled"][0]
    apart = mc.solve_together(markets, rules=[CAP, SPREAD], gap=0.1, certificate=True, workers=1)
    data = copy.deepcopy(_made("pooled")) | {"roots": apart.certificate.data["roots"]}
    with pytest.raises(mc.CertificateError, match="roots have eased"):
        mc.verify(markets, data | {"upper_bound": 9.0})


def test_parts_need_a_finite_region():
    data = copy.deepcopy(_made("linked")) | {"roots": None}
    data["regions"] = [next(each for each in data["regions"] if "parts" in each)]
    data["regions"][0]["parts"][0] |= {"low": [None] * 2, "high": [None] * 2}
    with pytest.raises(mc.CertificateError, match="not finite"):
        mc.verify(PROBLEMS["linked"][0], data)


def test_offering_nothing_must_be_within_its_bound():
    data = copy.deepcopy(_made("line"))
    for own in data["markets"].values():
        own["prices"], own["choice"]["limits"][0]["limit"] = dict.fromkeys(own["prices"]), 0
    entry = tolled_whole(data["regions"])
    entry["parts"][0]["upper_bound"] = -1.0
    data |= {"value": -1.0, "regions": [split("P1"), EMPTY, split("P2"), EMPTY, entry]}
    with pytest.raises(mc.CertificateError, match="offering nothing"):
        mc.verify(PROBLEMS["line"][0], data)


def test_it_is_no_claim_about_one_market():
    with pytest.raises(mc.CertificateError, match="several markets"):
        mc.verify(A, _made("worst"))


def test_a_limit_on_depth(monkeypatch):
    monkeypatch.setattr("mmnl_convex.checker.together.tree.MAX_DEPTH", 2)
    with pytest.raises(mc.CertificateError, match="too deep"):
        mc.verify(PROBLEMS["line"][0], _made("line"))
