"""A result that stops short says what it still proves, and what would help."""

import math

import pytest

import mmnl_convex as mc
from mmnl_convex.results.shortfall import proved_in_words


@pytest.mark.parametrize(
    ("value", "bound", "before", "words"),
    [
        (100.869, 101.81, 100, "gain 0.86% on the current ones, and no allowed prices gain more"),
        (100.869, 101.811, 100, "more than 1.82%."),
        (100, 104.011, None, "over 4.02% more than these"),
        (100, 104.011, 120, "over 4.02% more than these"),  # the current prices break a rule
        (100, 104.011, -5, "over 4.02% more than these"),
        (-2, 1.000001, None, "more than 1.0001 per customer"),
        (100, math.inf, 90, "No limit is proved"),
    ],
)
def test_figures_are_rounded_so_that_they_stay_true(value, bound, before, words):
    assert words in proved_in_words(value, bound, before)


def test_a_bounded_result_says_it_everywhere(intel, tmp_path):
    result = mc.solve(intel, global_bound=False, maximize="revenue", starts=4)
    before = intel.current_prices @ intel.shares(intel.current_prices)
    gain = math.floor(1e4 * (result.value / before - 1)) / 100
    assert result.status == "bounded"
    assert f"These prices gain {gain:.2f}% in revenue on" in result.shortfall
    assert result.shortfall.endswith("Switching the global bound on would narrow the gap.")
    assert result.to_dict()["shortfall"] == result.shortfall
    assert result.shortfall in " ".join(str(result).split())
    mc.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(sentence in page for sentence in result.shortfall.split(". "))


def test_an_audit_and_a_frontier_say_what_would_help(intel):
    assert "A longer time limit" in str(mc.audit(intel, time_limit=0))
    assert "In 2 of these rows" in str(mc.frontier(intel, [0.5, 0.6], time_limit=0))


def test_an_optimal_result_has_none(intel):
    result = mc.solve(intel, 1e-3, starts=2)
    assert result.shortfall is None and "would narrow" not in str(result)
