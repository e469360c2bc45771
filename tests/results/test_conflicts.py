"""That no prices exist is a claim, which needs a proof. That none were found needs none."""

import numpy as np
import pytest
from scipy.optimize import linprog

import mmnl_convex as mc
from mmnl_convex.local import conflict

CYCLE = [mc.Difference("P2", "P1", 10), mc.Difference("P3", "P2", 10), mc.Order("P3", "P1")]


@pytest.mark.parametrize(
    "rules",
    [
        CYCLE,
        [mc.PriceRange("P1", at_least=5), mc.PriceRange("P1", at_most=4)],
        [
            mc.PricePoints("P1", [5, 9]),
            mc.PricePoints("P2", [6, 8]),
            mc.Difference("P1", "P2", 0, 0),
        ],
        [mc.ShareGoal("P1", 0.6), mc.ShareGoal("P2", 0.6)],
        [mc.ProfitGoal(400)],
    ],
)
def test_a_proved_conflict_is_infeasible(intel, rules):
    with pytest.raises(mc.Infeasible) as caught:
        mc.solve(intel, rules=rules)
    assert isinstance(caught.value, mc.InputError)


def test_only_the_rules_in_the_conflict_are_named(intel):
    with pytest.raises(mc.Infeasible, match="cannot all hold") as caught:
        mc.solve(intel, rules=[mc.AverageCap(900), *CYCLE])
    assert "P3 <= P1" in str(caught.value) and "average" not in str(caught.value)


def test_weights_that_prove_nothing_are_not_believed(intel, monkeypatch):
    monkeypatch.setattr(conflict, "_suggested_weights", lambda *_: np.array([1.0, 0.0, 0.0]))
    with pytest.raises(mc.UnmetGoals, match="found") as caught:
        mc.solve(intel, rules=CYCLE)
    assert not isinstance(caught.value, mc.Infeasible) and isinstance(caught.value, mc.InputError)


@pytest.mark.parametrize("ratio", [1e8, 2e9])
def test_a_vast_ratio_is_no_conflict(ratio):
    market = mc.Market([[2.0], [2.0]], [1, 1 / ratio], products=["A", "B"], price_min=[1, 0])
    a, b = mc.solve(market, time_limit=5, rules=mc.Ratio("B", "A", at_least=ratio)).prices
    assert a >= 1 and b >= ratio * a * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_random_rules_conflict_just_when_a_linear_program_says_so(seed):
    rng = np.random.default_rng(seed)
    market = mc.Market(np.ones((4, 1)), 1, price_min=0, price_max=9)
    pairs = np.array([rng.choice(4, 2, replace=False) for _ in range(5)])
    ratios, limits = rng.choice([1, 1, 0.3, 1.7], 5), rng.integers(-4, 2, 5) + 0.05
    rows = np.eye(4)[pairs[:, 0]] - ratios[:, None] * np.eye(4)[pairs[:, 1]]
    rules = [mc.LinearRule(market.by_product(g), h) for g, h in zip(rows, limits, strict=True)]
    try:
        prices = mc.solve(market, rules=rules, global_bound=False, starts=0).prices
    except mc.Infeasible:
        assert linprog(np.zeros(4), rows, limits, bounds=(0, 9)).status == 2
    else:
        assert (rows @ prices <= limits + 1e-8).all()
