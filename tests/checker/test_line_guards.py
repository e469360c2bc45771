"""A case for every guard on a claim that chooses the line."""

import copy
import json
from functools import cache
from unittest import mock

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.checker.values import unpacked
from mmnl_convex.search.lines import lists
from tests import families
from tests.checker.samples import FIRMS, PAIR, sample
from tests.checker.test_guards import at, both, plus, rule, times

PEOPLE = families.conjoint(4, 8, 3).replace(fixed_costs=0.5)
FIXED = PEOPLE.replace(price_min=PEOPLE.current_prices, price_max=PEOPLE.current_prices)
FREE = families.general_b(3, 3, 1)
RISING = mc.Market([[3, -4], [1, 1]], [[1, -0.1], [1, 1]], price_min=1, price_max=4)
ONE, TWO = mc.ProductCount(at_most=1), mc.ProductCount(at_most=2)
PROBLEMS = {
    "ranges": (PEOPLE, [TWO, mc.Order("P1", "P2")]),
    "fixed": (FIXED, [TWO]),
    "free": (FREE, [TWO]),
    "goal": (FREE, [ONE, mc.RevenueGoal(at_most=50), mc.Order("P1", "P2")]),
    "rising": (RISING, [ONE]),
    "curves": (families.curves(3, 4, 1), [ONE]),
    "nothing": (PEOPLE.replace(fixed_costs=500), [TWO]),
}
PLANES, LISTS, BOX = ("planes",), ("lists",), "relaxation"
PENALTY = {"tangents": False, "pieces": [{"prices": {}, "revenue": 0, "shares": 0, "constant": 0}]}
AS_A_SUM = both(at("objective", "value"), at("value", -1e9))


@cache
def _made(name):
    market, rules = PROBLEMS[name]
    with mock.patch.object(lists, "FEW_ENTRIES", 1e6 * (name == "fixed")):
        result = mc.solve(market, 1e-3, rules=rules, certificate=True)
    data = json.loads(json.dumps(result.certificate.data))
    for step in (step for node in data["nodes"] for step in node["steps"]):
        arrays = {key: unpacked(value) for key, value in step.items() if key != "kind"}
        step.update({k: v.tolist() for k, v in arrays.items() if isinstance(v, np.ndarray)})
    return market, data


def weights(revenue, **more):
    return both(AS_A_SUM, at("weights", {"revenue": revenue, "shares": 0, "constant": 0, **more}))


def without_lines(data):
    """The tree alone."""
    ends = np.cumsum([1 if "split" in node else -1 for node in data["nodes"]])
    trees = sum(len(line["regions"]) for line in data["lines"])
    first = int(np.argmax(ends == -trees)) + 1 if trees else 0
    data["nodes"], data["lines"] = data["nodes"][first:], []


def on_the_box(*tampers):
    return both(without_lines, *tampers)


def first_option(owner, kind):
    return both(at(PLANES, "owners", 0, owner), at(PLANES, "kinds", 0, kind))


def last_option(owner, kind):
    return both(at(PLANES, "owners", -1, owner), at(PLANES, "kinds", -1, kind))


def as_lists(data):
    at(PLANES, "kind", "lists")(data)


def worse(data):
    """The same proof, for a bound between the best line's value and another's."""
    data["prices"] = dict.fromkeys(data["prices"])
    data["profit"], data["upper_bound"] = -1.0, 0.99 * data["upper_bound"]


CASES = [
    ("ranges", weights(1, penalties=[PENALTY]), "penalties, though it chooses"),
    ("ranges", at("choice", "optional", "P1"), "no list of optional"),
    ("ranges", at("choice", "optional", []), "which must stay"),
    ("ranges", at("choice", "limits", 0, "limit", 1), "break limit 1"),
    ("ranges", at("choice", "limits", 0, "limit", 2.5), "not in whole numbers"),
    ("ranges", at("choice", "limits", 0, "limit", 2**52), "too large"),
    ("ranges", at("choice", "fixed_costs", "P1", 0.6), "not the market's"),
    ("ranges", at("choice", "market_size", 2), "not the market's"),
    ("free", at("choice", "market_size", -1), "not the market's"),
    ("ranges", on_the_box(), "may hold prices above"),
    ("fixed", at("choice", "limits", 0, "limit", 3), "do not fit|may earn more"),
    ("fixed", worse, "may earn more than the upper bound"),
    ("nothing", at("choice", "fixed_costs", {}), "not the market's"),
    ("ranges", at(BOX, None), "states no relaxation"),
    ("ranges", at(BOX, "ceilings", times(0.5)), "too low for some line"),
    ("ranges", at(BOX, "low", 0, 1.0), "leaves the price bounds"),
    ("ranges", at(BOX, "high", 0, 1e3), "leaves the price bounds"),
    ("free", at(BOX, "low", plus(1e3)), "box is empty"),
    ("free", at(BOX, "low", plus(0.01)), "starts too high"),
    ("free", at(BOX, "high", plus(-0.01)), "ends too low"),
    ("rising", at(BOX, "low", 0, 1.01), "starts too high for 'P1'"),
    ("curves", on_the_box(at(BOX, "high", 0, lambda price: price - 0.01)), "ends too low"),
    ("ranges", first_option(-1, 0), "out of order"),
    ("ranges", first_option(0, -1), "out of order"),
    ("ranges", first_option(1, 0), "out of order"),
    ("ranges", last_option(4, 0), "out of order"),
    ("ranges", last_option(3, 3), "out of order"),
    ("ranges", both(last_option(3, 0), at(PLANES, "knots", lambda v: [*v, 1e3])), "do not fit"),
    (
        "ranges",
        both(at(PLANES, "kinds", -2, 1), at(PLANES, "knots", lambda v: v[:-1])),
        "do not fit",
    ),
    ("ranges", at(PLANES, "knots", 0, plus(-1.0)), "do not rise within"),
    ("ranges", at(PLANES, "knots", -1, plus(1.0)), "do not rise within"),
    ("ranges", at(PLANES, "knots", 1, 1e3), "do not rise within"),
    ("ranges", at(PLANES, "knots", 0, plus(0.1)), "do not cover"),
    ("ranges", at(PLANES, "knots", -1, plus(-0.1)), "do not cover"),
    (
        "curves",
        at(PLANES, "knots", lambda v: [p + 1e-3 * (p in KINKS) for p in v]),
        "holds a kink|within",
    ),
    ("ranges", at(PLANES, "levels", lambda v: v[:1]), "cannot span"),
    ("ranges", at(PLANES, "level_tick", 0, 1e3), "cannot span"),
    ("ranges", at(PLANES, "tolls", 0, -1.0), "toll is negative"),
    ("ranges", at(PLANES, "tolls", -1, 1.0), "may not hold"),
    ("ranges", as_lists, "lie between its knots"),
]
KINKS = {p for own in PROBLEMS["curves"][0].tested_prices for p in own[1:-1].tolist()}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_samples_are_honest(name):
    assert mc.verify(*_made(name), rules=PROBLEMS[name][1]).gap <= 1e-3


@pytest.mark.parametrize(("name", "tamper", "reason"), CASES, ids=range(len(CASES)))
def test_tampering_is_rejected_with_its_reason(name, tamper, reason):
    market, data = _made(name)
    tamper(data := copy.deepcopy(data))
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, data, workers=1)


def handmade(market, bound, relaxation=None, nodes=({"steps": []},), **changes):
    """A claim for one line in which nothing is offered, with the `relaxation` given."""
    data = mc.solve(
        market, 0.5, rules=mc.ProductCount(at_most=0), certificate=True
    ).certificate.data
    data["choice"]["limits"] = []
    data |= {"upper_bound": bound, "lines": [], "nodes": list(nodes), **changes}
    data["relaxation"] |= relaxation or {}
    return data


def as_sum(revenue, shares):
    weights = {"revenue": revenue, "shares": shares, "constant": 0}
    return {"objective": "value", "value": 0, "weights": weights}


@pytest.mark.parametrize(
    ("b", "aim", "box", "reason"),
    [
        (1, as_sum(-1, 20), {"low": [1], "high": [3], "ceilings": [17.5]}, "ends too low"),
        (-1, as_sum(0, 1), {"low": [1], "high": [3], "ceilings": [1]}, "ends too low"),
        (1, as_sum(0, 0), {"low": [2], "high": [4], "ceilings": [0]}, "starts too high"),
    ],
)
def test_a_box_needs_a_price_that_is_minded_and_that_pays(b, aim, box, reason):
    market = mc.Market([[3.0]], b, price_min=1, price_max=4)
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, handmade(market, 99.0, box, **aim))


def test_a_weight_on_revenue_needs_a_sure_sign():
    goal = {"revenue": 0.1, "shares": 0, "limit": 0, "tolerance": 0}
    goals = [goal | {"revenue": g} for g in (1e-60, -1.0, -1e-60)]
    data = handmade(PAIR, 99.0, {"multipliers": [1.0] * 3}, goals=goals)
    with pytest.raises(mc.CertificateError, match="no sure sign"):
        mc.verify(PAIR, data)


def test_a_rule_on_a_loosened_product_cannot_be_tolled():
    market, rules = FREE, [mc.ProductCount(["P2", "P3"], at_most=1)]
    data = mc.solve(market, 1e-2, rules=rules, certificate=True).certificate.data
    data = copy.deepcopy(data) | {"rules": [rule(1e3, P1=1.0)]}
    without_lines(data)
    at(PLANES, "tolls", [0.0, 1.0])(data)
    with pytest.raises(mc.CertificateError, match="may not hold"):
        mc.verify(market, data)


def test_offering_nothing_must_be_within_the_bound():
    market = PAIR.replace(fixed_costs=9)
    data = mc.solve(
        market, 0.1, rules=mc.ProductCount(at_least=1), certificate=True
    ).certificate.data
    assert data["upper_bound"] < 0
    data["lines"].append({"without": list(market.products), "implied": [], "regions": []})
    with pytest.raises(mc.CertificateError, match="offering nothing"):
        mc.verify(market, data)


def test_a_limit_on_work(monkeypatch):
    monkeypatch.setattr("mmnl_convex.checker.lines.choice.MAX_RULE_ENTRIES", 3)
    with pytest.raises(mc.CertificateError, match="too many limits"):
        mc.verify(*_made("ranges"))


def test_an_equilibrium_does_not_choose_lines():
    _, data = sample("equilibrium")
    data["points"][0]["choice"] = {}
    with pytest.raises(mc.CertificateError, match="chooses the line"):
        mc.verify(FIRMS, data)
