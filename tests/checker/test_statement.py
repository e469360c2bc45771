"""`verify` states all that a claim depends on, and can hold it to the constraints expected."""

import json

import pytest

import mmnl_convex as mc
from tests.conftest import ROOT

RULES = [
    mc.Order("P1", "P2"),
    mc.Ratio("P3", "P2", at_most=4),
    mc.UnitsGoal("P3", at_most=2500),
    mc.PricePoints("P1", [199, 249]),
]
POSED = {"rules": RULES, "min_share": 0.6, "price_step": 10, "market_size": 1e4}


@pytest.fixture(scope="module")
def result(intel):
    return mc.solve(intel.replace(price_max=[900, None, None]), 1e-2, certificate=True, **POSED)


def test_a_floor_that_is_not_in_the_file_is_stated():
    market = mc.Market([[-1, -3]], [[1, 0]], [0.99, 0.01], -5, products=["A"], price_max=10)
    found = mc.verify(mc.solve(market, certificate=True))
    assert market.profit([-2]) > found.upper_bound
    assert "0 <= A <= 10" in str(found)
    assert found.to_dict()["price_bounds"] == {"A": (0, 10)}


def test_the_frame_has_every_constraint(result):
    row = mc.verify(result).to_frame().iloc[0]
    assert row["price_bounds"] == ["P1 <= 900"]
    assert row["rules"] == ["P1 - P2 <= 0", "P3 - 4 * P2 <= 0"]
    assert (row["goals"], row["min_share"]) == (["share(P3) <= 0.25"], 0.6)
    assert row["price_points"][:2] == ["P1 in 199, 249", "P2 in 0 + any whole multiple of 10"]


def test_the_same_constraints_pass_however_they_are_written(result):
    rules = [
        mc.ShareGoal(at_least=0.6),
        mc.ShareGoal("P3", at_most=0.25),
        mc.LinearRule({"P3": 0.5, "P2": -2}, 0),
        mc.PriceStep(10, 20),
        *RULES[::-1],
    ]
    assert mc.verify(result, rules=rules, market_size=1e4).upper_bound == result.upper_bound


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"rules": RULES[1:]}, "only the certificate has P1 - P2 <= 0"),
        ({"rules": [*RULES, mc.Order("P2", "P3")]}, "it lacks P2 <= P3"),
        ({"rules": [mc.Ratio("P3", "P2", at_most=4 + 1e-15), *RULES]}, "it lacks P3 <= 4 . P2"),
        ({"rules": [*RULES[:3], mc.PricePoints("P1", [199, 249, 299])]}, "has P1 in 199, 249,"),
        ({"min_share": None}, "only the certificate has share >= 0.6"),
        ({"min_share": 0.6 - 1e-14}, "only the certificate has share >= 0.6"),
        ({"price_step": 5}, "multiple of 10.*lacks.*multiple of 5"),
        ({"market_size": 2e4}, r"has share\(P3\) <= 0.25"),
    ],
)
def test_other_constraints_fail_and_are_named(result, change, reason):
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(result, **POSED | change)


def test_an_empty_list_expects_no_constraints(result):
    with pytest.raises(mc.CertificateError, match="under other constraints"):
        mc.verify(result, rules=[])


def test_a_frontier_adds_its_own_shares_to_the_rules(two_peaks):
    cap = mc.PriceRange("P1", at_most=3)
    found = mc.frontier(two_peaks, [0.25, 0.5], rules=cap, gap=1e-2, certificate=True)
    assert len(mc.verify(found, rules=cap).proofs) == 3
    with pytest.raises(mc.CertificateError, match="only the certificate has P1 <= 3"):
        mc.verify(found, rules=[])


def test_the_command_takes_a_rules_file_also_for_a_stored_certificate(cli):
    stored = ROOT / "tests" / "release" / "second"
    command = "verify", "intel", stored / "intel_points.json.xz", "--market-size", 1e4
    command += "--rules", stored / "intel_rules.txt", "--json"
    assert cli(*command, "--price-step", 10, "--price-ending", 9.99)[0] == 0
    status, out, err = cli(*command)
    assert (status, json.loads(out)["verified"]) == (1, False)
    assert "only the certificate has P2 in 9.99 + any whole multiple of 10" in err
