"""Whatever commit e39782d offered is still offered. The files in `second` are never regenerated."""

import json
from pathlib import Path

import pytest

import mmnl_convex as mc

HERE = Path(__file__).parent / "second"
OFFERED = json.loads((HERE / "offered.json").read_text(encoding="utf-8"))


def market_of(certificate):
    """A certificate's name begins with its market's."""
    for name in ("intel", "two_peaks"):
        if certificate.startswith(name):
            return mc.load_example(name)
    return mc.Market.read(HERE / f"{certificate.split('_')[0]}.csv")


def assert_holds(now, before):
    """Everything in `before` is in `now`, whose objects may have gained keys."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value)
    elif isinstance(before, list):
        for new, old in zip(now, before, strict=True):
            assert_holds(new, old)
    else:
        assert now == before


@pytest.mark.parametrize("command", OFFERED["json"])
def test_json_keys(cli, command):
    more = {
        "solve": ["--market-size", 10],
        "frontier": ["--shares", 0.6],
        "verify": [HERE / "intel_revenue.json.xz"],
    }
    printed = json.loads(cli(command, "intel", *more.get(command, ()), "--json")[1])
    assert set(OFFERED["json"][command]) <= set(printed)


def test_columns_of_frames(intel):
    solved = mc.solve(intel, 1e-2, rules=mc.Order("P1", "P2"), market_size=10, certificate=True)
    results = {
        "solve": solved,
        "audit": mc.audit(intel, gap=1e-2),
        "frontier": mc.frontier(intel, [0.6], gap=1e-2),
        "verify": mc.verify(solved),
    }
    for name, columns in OFFERED["frames"].items():
        assert set(columns) <= set(results[name].to_frame().columns)


@pytest.mark.parametrize("name", OFFERED["proved"])
def test_version_2_certificates_prove_what_they_did(name):
    stored = mc.Certificate.read(HERE / f"{name}.json.xz")
    proved = json.loads(json.dumps(mc.verify(market_of(name), stored).to_dict()))
    assert stored.data["version"] == 2
    assert_holds(proved, OFFERED["proved"][name])


def test_a_rules_file_with_goals_and_points(intel):
    assert mc.read_rules(HERE / "intel_rules.txt", intel) == [
        mc.PricePoints("P1", [399, 499.5, 599]),
        mc.Order("P2", "P3"),
        mc.ShareGoal("P3", at_most=0.15),
        mc.UnitsGoal(["P1", "P2"], at_least=1000),
        mc.RevenueGoal(3_000_000),
        mc.MarginGoal(0.4),
    ]


def test_a_market_of_curves():
    market = market_of("curves")
    assert market.tested_prices[1].tolist() == [1.75, 2.25, 3.5]
    assert market.profit([2, 2, 2]) == pytest.approx(1.1217878953912337, rel=1e-13)


def test_the_fields_of_a_results_problem(intel):
    rules = mc.read_rules(HERE / "intel_rules.txt", intel)
    options = {"min_share": 0.4, "market_size": 1e4, "global_bound": False, "starts": 1}
    result = mc.solve(intel, rules=rules, **options)
    problem = result.problem
    assert (problem.given, problem.min_share, problem.max_share) == (tuple(rules), 0.4, None)
    assert [(row.label, row.limit) for row in problem.rows] == [("P2 <= P3", 0)]
    assert problem.matrix.tolist() == [[0, 1, -1]]
    assert [(goal.revenue, goal.limit) for goal in problem.goals] == [
        (0, -0.15),
        (0, 0.1),
        (1, 300),
        (0.6, 0),
    ]
    assert problem.goal_matrix[[0, -1]].tolist() == [[0, 0, 0, -1, -0.15], [0, 1, 1, 1, 0.4]]
    assert problem.points.lists[0].tolist() == [399, 499.5, 599]
    assert problem.violations(result.prices) == []
    assert "P2 <= P3" in problem.violations(result.prices[[0, 2, 1]])
    shares = intel.shares(result.prices)
    slacks, _ = problem.goal_slacks(result.prices, shares)
    assert slacks[[0, -1]] == pytest.approx([0.15 - shares[2], shares.sum() - 0.4])
    shifted = problem.with_share_priced(10).market
    assert shifted.profit(result.prices) == pytest.approx(result.profit + 10 * shares.sum())
