"""A case for every guard in the checker. `find_idle_guards.py` lists any that lack one."""

import gzip
import math
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
from flint import arb
from scipy.optimize import minimize_scalar

import mmnl_convex as mc
from mmnl_convex.checker import reading
from mmnl_convex.checker.arrays.dualised_table import Table
from mmnl_convex.checker.arrays.grid import grid
from mmnl_convex.checker.statement import Model, Statement
from mmnl_convex.checker.steps import Node
from tests.checker.samples import MAKERS, PAIR, direct, sample, steps

ROOT = ("regions", 0, "root")
CAP = ("regions", 0, "caps", "P1")
GONE = object()
BOUND = {"bound": True}
CAPACITY = {"shares": {"P1": -1.0}, "limit": -0.19}
EASY_GOAL = {"revenue": 0.0, "shares": {"P1": 1.0}, "limit": 0.0, "tolerance": 0.0}


def rule(limit, **coefficients):
    return {"coefficients": coefficients, "limit": limit, "tolerance": 0.0}


def total(limit, sign=1):
    """A floor on total share, or with sign -1 a cap."""
    return {"revenue": 0.0, "shares": sign, "limit": sign * limit, "tolerance": 0.0}


def at(*path):
    """Set the entry at a path to the last argument, or to what that makes of it."""
    *path, key, value = path

    def tamper(data):
        for part in path:
            data = steps(data, part[0])[0] if isinstance(part, tuple) else data[part]
        if value is GONE:
            del data[key]
        else:
            data[key] = value(data[key]) if callable(value) else value

    return tamper


def both(*tampers):
    return lambda data: [tamper(data) for tamper in tampers]


def times(factor):
    return lambda values: (np.array(values) * factor).tolist()


def plus(amount):
    return lambda values: (np.array(values) + amount).tolist()


def only(step):
    """Make this the tree's one step."""

    def tamper(data):
        root = data["regions"][0]["root"]
        data["nodes"] = [{"steps": [step(root) if callable(step) else step]}]

    return tamper


def under(tamper, **claims):
    """With constraints added, which any root that is the price bounds allows."""
    return both(*(at(key, value) for key, value in claims.items()), tamper)


def slope_cut(side, price):
    return only({"kind": "slope", "sides": [side], "prices": [price], "slopes": [0.0]})


def slopes_from(end, to, stop=None):
    """A leave-one-out step that moves the first product from one end of the root to a price."""

    def step(root):
        box = np.array([root["low"], root["high"]])
        moved, last = box.copy(), box.copy()
        moved[end, 0], last[end, 0] = to, to if stop is None else stop
        ticks = [[1.0] * len(root["ceilings"])]
        return {
            "kind": "leave_one_out",
            "ticks": ticks,
            "tick": 1.0,
            "stops": [box.tolist(), last.tolist()],
            "prices": moved.tolist(),
        }

    return only(step)


def further(cut):
    return cut | {"faces": [face | {"at": face["at"] + 1} for face in cut["faces"]]}


SLOPE, DUAL, LEAVE = ("slope",), ("dual",), ("leave_one_out",)
GRID, PAIRS, LEVELS = ("grid",), ("pairwise",), ("levels",)
FIRST = 95.0  # within the first product's bounds among "people"

PIECES, FACES = ("weights", "penalties", 0, "pieces"), (*ROOT, "floors", 1)

CASES = [
    # Penalties.
    ("penalty", at(*PIECES, 0, "shares", {"P1": 1.0}), "both prices and sales"),
    ("penalty", at(*PIECES, 0, "constant", 5.0), "earn less than the value"),
    ("penalty", at(GRID, "multipliers", 0, -1e-9), "a negative weight"),
    ("penalty", at(GRID, "multipliers", times(0)), "a penalty has no weight"),
    ("penalty", at("regions", 0, "multipliers", []), "though there are penalties"),
    ("penalty", slopes_from(0, 1.0), "leave out the penalties"),
    ("penalty", slope_cut(0, 1.0), "'slope' is missing or unknown"),
    ("penalty", at(*FACES, "ceiling", 0.1), "its ceiling is too low"),
    ("penalty", at(*FACES, "inside", 0, -1e3), "out of order"),
    ("penalty", at(*FACES, "inside", 0, 1e3), "out of order"),
    ("penalty", at(*FACES, "faces", 0, lambda f: f | {"end": 0, "at": -9.0}), "out of order"),
    ("penalty", at(*ROOT, "floors", lambda cuts: [*cuts, further(cuts[1])]), "out of order"),
    ("penalty", at(*FACES, "faces", 0, "at", plus(-1)), "may afford the penalties"),
    ("penalty", at(*FACES, "faces", 0, "mix", [0, 1, 0, 0, 0, 1]), "may afford the penalties"),
    ("on cuts", at(*PIECES, lambda own: own[:1]), "does not follow from what it names"),
    # Firms.
    ("firm", at("firm", "parts", ["B", "Z"]), "a firm that the market lacks"),
    ("firm", at("firm", "rival_prices", {}), "exactly the other firms' products"),
    ("firm", at("firm", "rival_prices", "P2", 1.0), "exactly the other firms' products"),
    ("firm", at("firm", "rival_prices", "P1", 9.0), "upper bound is below the profit"),
    ("firm", at("firm", "rival_prices", "P1", 1.0), "earn less than the profit"),
    ("firm", at("firm", "costs", {"P2": 3.0}), "earn less than the profit"),
    ("curved firm", at("firm", "rival_prices", "P2", 99.0), "held at an untested price"),
    ("curved firm", at("firm", "rival_prices", "P2", -99.0), "held at an untested price"),
    (
        "equilibrium",
        both(at("equilibrium", "firms", [["A"]]), at("points", lambda both: both[:1])),
        "own each product once",
    ),
    ("equilibrium", at("points", 0, "objective", "revenue"), "not about profit"),
    ("equilibrium", at("points", 0, "goals", [EASY_GOAL]), "has goals"),
    ("equilibrium", at("equilibrium", "gap", 1e-15), "does not prove 'equilibrium'"),
    ("equilibrium", at("equilibrium", "status", "refuted"), "does not prove 'refuted'"),
    ("equilibrium", at("nodes", lambda nodes: nodes + nodes[-1:]), "nodes left over"),
    ("refuted", at("equilibrium", "status", "equilibrium"), "does not prove 'equilibrium'"),
    ("refuted", at("equilibrium", "gap", 0.06494), "does not prove 'refuted'"),
    # Counts of changes.
    ("changes", at("rules", 0, "limit", 3), "do not cover the node"),
    ("changes", at("rules", 0, "changes", lambda names: names[1:]), "do not cover the node"),
    ("changes", at("rules", 0, "limit", 1), "prices break rule 1"),
    ("changes", at("rules", 0, "limit", 2.5), "out of range"),
    ("changes", at("rules", 0, "tolerance", 1.0), "has coefficients or a tolerance"),
    ("changes", at("rules", 0, "coefficients", {"P1": -1.0}), "has coefficients or a tolerance"),
    ("changes", at("rules", 0, "changes", {"P1": 2}), "no list of products"),
    ("changes", at("rules", [rule(999, P1=1) | BOUND | {"changes": ["P1"]}]), "not on one price"),
    ("changes", slopes_from(0, FIRST), "ignores a count of changes"),
    ("pair", at("rules", [rule(2) | {"changes": ["P1"]}]), "has no current one"),
    ("one change", only({"kind": "propagate"}), "'propagate' is missing or unknown"),
    # The file's shape.
    ("pair", at("format", "other"), "not an mmnl-convex certificate"),
    ("pair", at("version", 4), "format version 4"),
    ("pair", at("version", 0), "format version 0"),
    ("pair", at("version", 2.0), "format version 2.0"),
    ("pair", at("points", []), "claims nothing"),
    ("pair", at("market", "products", ["P1", "Q"]), "other products or segments"),
    ("pair", at("market", "segments", ["Q", "S2"]), "other products or segments"),
    ("pair", at("market", "sha256", "0"), "market has changed"),
    ("pair", at("profit", True), "True is not a number"),
    ("pair", at("upper_bound", math.inf), "inf is not a number"),
    ("pair", at("upper_bound", 2**60 + 1), "is not a number"),
    ("pair", at(*ROOT, "low", {"a": 1, "b": 2}), "expected 2 numbers"),
    ("pair", at(*ROOT, "low", [1.0]), "expected 2 numbers"),
    ("pair", slope_cut(True, 1.0), "index True is out of range"),
    ("pair", slope_cut(-1, 1.0), "index -1 is out of range"),
    ("pair", slope_cut(4, 1.0), "index 4 is out of range"),
    ("people", at(LEAVE, "prices", [[1.0], [2.0]]), "finite numbers of shape"),
    ("people", at(LEAVE, "tick", math.nan), "finite numbers of shape"),
    # The claim about the certificate's own prices.
    ("pair", at("prices", "P1", GONE), "a product has no price"),
    ("pair", at("prices", "Q", 1.0), "'Q' is not one of the market's products"),
    ("pair", at("rules", [rule(9, P1=1, Q=0)]), "'Q' is not one of the market's products"),
    ("pair", at("profit", times(1 + 1e-9)), "earn less than the profit claimed"),
    ("pair", at("upper_bound", 1.0), "below the profit of its own prices"),
    ("people", at("prices", "P1", 1.0), "price of 'P1' is not allowed"),
    ("people", at("prices", "P1", 1e3), "price of 'P1' is not allowed"),
    ("points", at("prices", "P1", 4.01), "price of 'P1' is not allowed"),
    ("pair", at("rules", [rule(1e-9, P1=1e-9) | {"tolerance": 9e-7}]), "prices break rule 1"),
    ("pair", at("rules", [rule(9, P1=1) | {"tolerance": -1.0}]), "tolerance is negative"),
    ("pair", at("rules", [rule(1, P1=1) | BOUND]), "price of 'P1' is not allowed"),
    ("pair", at("rules", [rule(99, P1=1, P2=1) | BOUND]), "not on one price"),
    ("pair", at("rules", [rule(99, P1=1) | BOUND | {"tolerance": -1.0}]), "negative or too wide"),
    ("pair", at("rules", [rule(99, P1=1) | BOUND | {"tolerance": 1e-3}]), "negative or too wide"),
    ("constrained", at("goals", 0, "limit", 0.7), "prices miss goal 1"),
    ("constrained", at("goals", 0, "role", "max_share"), "not what its role says"),
    ("constrained", at("goals", 0, "shares", "P2", 2.0), "not what its role says"),
    ("constrained", at("goals", 0, "shares", "P2", GONE), "not what its role says"),
    ("constrained", at("goals", 0, "revenue", 1e-9), "not what its role says"),
    ("version 2", at("min_share", 0.7), "prices miss goal 1"),
    (
        "pair",
        lambda data: data.update(points=[dict(data), data | {"objective": "revenue"}]),
        "different objectives",
    ),
    ("goal", at("goals", 0, "tolerance", -1e-12), "tolerance is not from"),
    ("goal", at("goals", 0, "tolerance", 1e-5), "tolerance is not from"),
    ("listed", at("price_points", "P1", [5, 4, 3]), "points must rise"),
    ("points", at("price_points", "P1", "step", 5.0), "positive whole numbers"),
    ("points", at("price_points", "P1", "ending", -5), "positive whole numbers"),
    ("points", at("price_points", "P1", "ending", 2**53), "positive whole numbers"),
    ("points", at("price_points", "P1", "step", 0), "positive whole numbers"),
    # Regions.
    ("regions", at("regions", -1, GONE), "a region is missing"),
    ("regions", at("regions", lambda regions: regions * 2), "a region too many"),
    ("regions", at("regions", 1, "multipliers", [-1.0]), "goal's multiplier is negative"),
    (
        "regions",
        both(
            at("goals", [{"revenue": -1.0, "shares": {}, "limit": -9.0, "tolerance": 0.0}]),
            at("regions", 1, "multipliers", [2.0]),
        ),
        "leave revenue no weight",
    ),
    (
        "pair",
        both(
            at("goals", [EASY_GOAL | {"revenue": {"P1": 1e200}}]),
            at("regions", 0, "multipliers", [1e200]),
        ),
        "leave revenue no weight",
    ),
    ("tolls", at("regions", 0, "rules", "multipliers", [-1.0]), "rule's multiplier is negative"),
    ("tolls", at("regions", 0, "rules", "multipliers", times(1.01)), "above the upper bound"),
    ("tolls", at("regions", 0, "rules", "multipliers", times(0.9)), "above the upper bound"),
    ("tolls", slope_cut(0, FIRST), "'slope' is missing or unknown"),
    ("floor", at(*CAP, 1.0), "cap leaves the bounds"),
    ("floor", at(*CAP, 1e3), "cap leaves the bounds"),
    ("floor", at(*CAP, plus(-0.1)), "implies the cap on 'P1'"),
    ("floor", at("goals", 0, "revenue", 1.0), "implies the cap on 'P1'"),
    ("floor", at("goals", 0, "shares", "P2", 1.0), "implies the cap on 'P1'"),
    (
        "floor",
        both(at("goals", 0, lambda goal: goal | CAPACITY), at(*CAP, 110.0)),
        "implies the cap on 'P1'",
    ),
    # The root.
    ("people", at(*ROOT, "low", 0, 0.0), "leaves the price bounds"),
    ("people", at(*ROOT, "high", 0, 1e3), "leaves the price bounds"),
    ("plain", at(*ROOT, "ceilings", 0, times(0.999)), "ceiling 0 is too low"),
    ("plain", at(*ROOT, "low", 0, 200.0), "starts too high for 'P1'"),
    ("curves", at(*ROOT, "low", 0, plus(0.1)), "starts too high for 'P1'"),
    ("constrained", at(*ROOT, "low", 0, 200.0), "starts too high for 'P1'"),
    ("constrained", at(*ROOT, "levels", plus(1e3)), "levels exceed"),
    ("constrained", at(*ROOT, "combination", [-1.0]), "negative weight"),
    ("constrained", at(*ROOT, "combination", [1.0]), "bounds nothing"),
    ("plain", at(*ROOT, "high", 2, times(0.9)), "ends too low for 'P3'"),
    ("curves", at(*ROOT, "high", 0, plus(-0.1)), "ends too low for 'P1'"),
    ("points", at(*ROOT, "high", 0, plus(0.25)), "ends too low for 'P1'"),
    ("constrained", at(*ROOT, "high", 1, 1e6), "upper corner breaks rule 1"),
    # The root of an objective that is not like profit.
    ("share", at(*ROOT, "floors", []), "starts too high for 'P1'"),
    ("share", at(*ROOT, "low", 0, plus(1e-9)), "starts too high for 'P1'"),
    ("share", at(*ROOT, "high", 0, -1e3), "starts too high for 'P1'"),
    ("share", at(*ROOT, "floors", 0, "prices", "P1", 3.0), "does not follow"),
    ("share", at(*ROOT, "floors", 0, "goal", GONE), "does not follow"),
    ("share", at(*ROOT, "ceilings", 0, 0.1), "ceiling 0 is too low"),
    ("share", slope_cut(0, 1.0), "'slope' is missing or unknown"),
    ("one product", at(*ROOT, "floors", 0, "prices", "P2", 8.0), "does not follow"),
    ("one product", at("weights", "constant", -0.1), "earn less than the value claimed"),
    ("one product", at("weights", "constant", 0.1), "below the value of its own prices"),
    ("chain", at(*ROOT, "floors", 0, "prices", "P2", 1.01), "does not follow"),
    (
        "chain",
        both(at("rules", [rule(9, P2=1)]), at(*ROOT, "floors", 0, "prices", "P2", 9.5)),
        "does not follow",
    ),
    # The tree.
    ("plain", at("nodes", -1, GONE), "do not cover the root"),
    ("plain", at("nodes", lambda nodes: [*nodes, {"steps": []}]), "nodes left over"),
    ("plain", at("nodes", 0, "split", GONE), "may hold prices above the upper bound"),
    ("pair", at("nodes", 0, "steps", [{"kind": "rules"}] * 1001), "over 1,000 steps"),
    ("version 1", at("nodes", -1, GONE), "do not cover the root"),
    ("version 1", at("nodes", 0, "children", [1]), "a child is missing"),
    ("version 1", at("nodes", 0, "children", [0, 0]), "used twice"),
    # The steps by segment.
    ("people", slope_cut(0, 1e3), "at no allowed price"),
    ("people", slope_cut(5, 1.0), "at no allowed price"),
    ("points", slope_cut(0, 3.1), "at no allowed price"),
    ("people", slope_cut(5, 100.0), "may remove the best prices"),
    ("people", under(slope_cut(0, FIRST), rules=[rule(10, P1=1, P2=-1)]), "ignores a constraint"),
    ("people", under(slope_cut(0, FIRST), goals=[EASY_GOAL]), "ignores a constraint"),
    ("people", under(slope_cut(5, 100.0), goals=[EASY_GOAL]), "ignores a constraint"),
    ("people", under(slope_cut(0, FIRST), goals=[total(0.999, -1)]), "ignores a constraint"),
    ("people", under(slope_cut(0, FIRST), goals=[total(0.3)]), "ignores a constraint"),
    ("ruled", at(DUAL, "rules", [-1.0]), "rule's multiplier is negative"),
    ("plain", at(DUAL, "peaks", plus(-1)), "peak of .* is too low"),
    ("points", at(DUAL, "peaks", plus(-1)), "peak of .* is too low"),
    ("plain", at(DUAL, "prices", lambda box: [box[1], box[1]]), "may earn more than the bound"),
    # The leave-one-out step.
    ("people", at(LEAVE, "stops", 0, 0, plus(1)), "do not cover the node"),
    ("people", at(LEAVE, "stops", 0, 1, plus(-1)), "do not cover the node"),
    ("people", slopes_from(0, FIRST, stop=FIRST - 1), "stops skip prices"),
    (
        "people",
        at(LEAVE, "stops", lambda stops: [stops[0], stops[-1], stops[0], stops[-1]]),
        "stops skip prices",
    ),
    ("people", slopes_from(0, 1e3), "at no allowed price"),
    ("people", slopes_from(1, 1.0), "at no allowed price"),
    ("points", slopes_from(0, 3.1), "at no allowed price"),
    ("people", under(slopes_from(0, FIRST), goals=[total(0.01)]), "ignores a goal or a share"),
    ("people", under(slopes_from(0, FIRST), goals=[total(0.999, -1)]), "ignores a goal or a share"),
    ("people", under(slopes_from(0, FIRST), goals=[EASY_GOAL]), "ignores a goal or a share"),
    ("people", under(slopes_from(1, 100.0), goals=[EASY_GOAL]), "ignores a goal or a share"),
    ("wrong sign", under(slopes_from(1, 3.7), goals=[total(0.01)]), "ignores a goal or a share"),
    ("people", under(slopes_from(0, FIRST), rules=[rule(10, P1=1, P2=-1)]), "ignores a rule"),
    ("curves", slopes_from(0, 3.7), "passes over a kink"),
    ("people", slopes_from(1, 100.0), "may remove the best prices"),
    # The tables.
    ("curves", at(GRID, "options", 0, lambda row: row[::-1]), "options do not rise"),
    (
        "curves",
        only(
            lambda root: {
                "kind": "grid",
                "options": np.transpose([root["low"], root["high"]]).tolist(),
                "multipliers": [],
            }
        ),
        "holds a kink",
    ),
    ("ruled people", at(PAIRS, "multipliers", [-1.0]), "rule's multiplier is negative"),
    ("people", at(PAIRS, "tangent", 0, -1), "mix is not between"),
    ("people", at(PAIRS, "tangent", 0, 256), "mix is not between"),
    ("people", at(PAIRS, "profits", 0, plus(1)), "outside its range"),
    ("people", at(PAIRS, "profits", 1, plus(-1)), "outside its range"),
    # The level step.
    ("levels", at(LEVELS, "levels", lambda rows: rows[:1]), "levels do not rise"),
    ("levels", at(LEVELS, "levels", 1, plus(50)), "levels do not rise"),
    ("levels", at(LEVELS, "levels", 0, plus(1e-3)), "outside its levels"),
    ("levels", at(LEVELS, "levels", -1, plus(-1e-3)), "outside its levels"),
    ("levels", at(LEVELS, "levels", -1, plus(1e3)), "outside its levels"),
]


@pytest.mark.parametrize("name", MAKERS)
def test_the_samples_are_honest(name):
    assert mc.verify(*sample(name)).gap < 0.02


@pytest.mark.parametrize(("name", "tamper", "reason"), CASES, ids=range(len(CASES)))
def test_tampering_is_rejected_with_its_reason(name, tamper, reason):
    market, data = sample(name)
    tamper(data)
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, data)


@pytest.mark.parametrize(
    ("penalty", "reason"),
    [
        (lambda p: 0.1 * cp.neg(p - 50), "this leaf may hold|do not cover"),
        (lambda p: -p / 1e3, "any amount"),
    ],
)
def test_a_price_that_sells_nothing_may_still_be_worth_raising_for_a_penalty(penalty, reason):
    model = mc.Model(market := PAIR.replace(price_min=0))
    objective = cp.Maximize(model.profit - penalty(model.prices[0]))
    data = model.solve(
        model.prices[0] <= 35, objective, gap=0.01, certificate=True
    ).certificate.data
    assert mc.verify(market, data).gap <= 0.01
    data["rules"] = []
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, data)


def test_what_is_no_object_is_no_certificate():
    with pytest.raises(mc.CertificateError, match="not an mmnl-convex certificate"):
        mc.verify(PAIR, mc.Certificate([]))


@pytest.mark.parametrize(
    ("bounds", "tamper", "reason"),
    [
        ({"price_max": [0.1, None]}, at(*ROOT, "low", 0, 0.15), "starts too high for 'P1'"),
        ({"price_min": [50, None]}, at(*ROOT, "high", 0, 49.0), "ends too low for 'P1'"),
    ],
)
def test_an_empty_root_may_not_step_over_a_price_bound(bounds, tamper, reason):
    market = PAIR.replace(**bounds)
    data = direct(market).data
    tamper(data)
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, data)


def test_a_root_may_not_lower_a_price_that_rests(intel):
    market = intel.replace(current_prices=[207, 299, 9000])
    data = direct(market, rules=mc.ChangeCount(at_most=1)).data
    at(*ROOT, "high", 2, 8000.0)(data)
    with pytest.raises(mc.CertificateError, match="lowers 'P3' from rest"):
        mc.verify(market, data)


def test_a_fee_on_changes_is_not_charged_to_a_price_that_rests():
    """A grid drops the copies that pad a row, and the option that rests may look like one."""
    market = mc.Market([[3.0]], 1, price_min=1, price_max=2, current_prices=2)
    data = direct(market, rules=mc.ChangeCount(at_most=1)).data
    step = {"options": [[1.0, 1.5, 2.0, 2.0]], "multipliers": [5.0]}
    earned, tops = market.profit([2]), []
    for limit in (0, 1):
        data["rules"][0]["limit"] = limit
        node = Node([[arb(1)], [arb(2)]], [[arb(1)]] * 2, [[arb(0)]] * 2)
        statement = Statement(Model(market, data["market"]), data, 3)
        with mock.patch.object(Table, "cut", lambda _, __, found: tops.append(found[0, -1])):
            grid(statement, node, step, node.prices)
    assert tops == pytest.approx([earned, earned + 5], abs=1e-9)


def test_prices_that_sell_may_not_be_lowered_for_nothing():
    """One product's revenue gains from a dearer rival, so one cheap list is no root."""
    market, cheap = PAIR.replace(price_min=3, price_max=[3, 9]), [3.0, 3.0]
    data = direct(market, maximize=mc.LinearObjective({"P1": 1})).data
    earned = 3 * market.segment_shares(cheap)[0]
    data["regions"][0]["root"] |= {"high": cheap, "ceilings": (earned + 1e-9).tolist()}
    data |= {"prices": market.by_product(np.array(cheap)), "nodes": [{"steps": []}]}
    data |= {"value": 0.0, "upper_bound": float(earned @ market.weights + 1e-6)}
    with pytest.raises(mc.CertificateError, match="above the upper bound"):
        mc.verify(market, data)


def test_a_slope_that_dips_between_positive_ends_is_not_passed_over():
    market = mc.load_example("two_peaks").replace(price_min=0.2, price_max=2)
    data = direct(market).data
    assert min(market.gradient([0.2]), market.gradient([1.0])) > 0
    slopes_from(0, 1.0)(data)
    with pytest.raises(mc.CertificateError, match="may remove the best prices"):
        mc.verify(market, data)


def test_a_slope_that_ends_below_zero_is_not_cut():
    market = mc.load_example("two_peaks").replace(price_min=0.268, price_max=2)  # a peak at 0.2693
    data = direct(market).data
    slopes_from(0, 0.27)(data)
    with pytest.raises(mc.CertificateError, match="may remove the best prices"):
        mc.verify(market, data)


@pytest.mark.parametrize(
    ("limit", "value", "name", "reason"),
    [
        ("statement.MAX_RULE_ENTRIES", 2, "constrained", "too many rules"),
        ("tree.MAX_DEPTH", 2, "plain", "splits deep"),
        ("arrays.demand.MAX_NUMBERS", 10, "people", "too large an array"),
        ("arrays.grid.MAX_GRID_ENTRIES", 10, "curves", "too many lists"),
    ],
)
def test_limits_on_work(monkeypatch, limit, value, name, reason):
    market, data = sample(name)
    monkeypatch.setattr(f"mmnl_convex.checker.{limit}", value)
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(market, data)


def test_a_slope_whose_sign_is_lost_to_underflow_is_refused():
    market = mc.CurveMarket([[0.0, 10.0, 20.0]], [[[0.0, 0.0], [5e-324, -9.0], [-1.0, -9.5]]])
    with pytest.raises(mc.CertificateError, match="slope underflows"):
        mc.verify(market, direct(market))


def test_a_claim_about_all_products_needs_every_cost():
    market = PAIR.replace(firms=["A", "B"], costs=[0, None])
    data = direct(PAIR, maximize="revenue").data
    data["market"] = mc.Certificate.about(market, {}).data["market"]
    with pytest.raises(mc.CertificateError, match="has no cost"):
        mc.verify(market, data)


def test_a_time_limit_ends_the_check():
    with pytest.raises(mc.CertificateError, match="raise --time-limit"):
        mc.verify(*sample("pair"), time_limit=1e-9)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"[" + b"[]," * 200_000 + b"[]]", "mostly empty lists"),
        (b" " * 1_000_001, "bytes in one piece"),
        (gzip.compress(b" " * 5_000_000), "bytes in one piece"),
    ],
    ids=["lists", "long", "packed"],
)
def test_limits_on_text(monkeypatch, tmp_path, content, reason):
    monkeypatch.setattr(reading, "MAX_TEXT_BYTES", 1_000_000)
    (tmp_path / "c").write_bytes(content)
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(PAIR, tmp_path / "c")


def test_nothing_may_follow_the_nodes(tmp_path):
    mc.Certificate(sample("pair")[1]).write(tmp_path / "c")
    with open(tmp_path / "c", "a") as file:
        file.write('{"upper_bound": 0}')
    with pytest.raises(mc.CertificateError, match="follows its last node"):
        mc.verify(PAIR, tmp_path / "c")


def test_a_slope_that_starts_below_zero_is_not_cut(two_peaks):
    valley = minimize_scalar(lambda p: two_peaks.profit([p]), bounds=(0.3, 1.2)).x
    market = two_peaks.replace(price_min=valley - 0.005, price_max=2)
    data = direct(market).data
    slopes_from(0, valley + 0.005)(data)
    with pytest.raises(mc.CertificateError, match="may remove the best prices"):
        mc.verify(market, data)
