"""The search for any allowed prices, which takes over where local searches find none."""

import pytest

import mmnl_convex as mc
from mmnl_convex.search import feasibility


@pytest.fixture
def no_luck(monkeypatch):
    """The first local search under rows fails. The one from the tree's prices has no budget."""
    climber = feasibility.climber

    def unlucky(form, known=(), budget=None):
        if budget and form.has_rows:
            raise mc.UnmetGoals("none found")
        return climber(form, known, budget)

    monkeypatch.setattr(feasibility, "climber", unlucky)


def test_the_tree_finds_prices_that_meet_a_goal(intel, no_luck):
    market = intel.replace(price_min=0)
    result = mc.solve(market, rules=mc.ShareGoal("P3", at_most=0.15))
    assert result.profit == pytest.approx(349.079853, abs=1e-5)


def test_a_search_that_gives_up_claims_nothing(intel, no_luck, monkeypatch):
    monkeypatch.setattr(feasibility, "QUICK_PROOF", 0)
    with pytest.raises(mc.UnmetGoals, match="That there are none is not proved"):
        mc.solve(intel.replace(price_min=0), rules=mc.Order("P1", "P2", "P3"))
