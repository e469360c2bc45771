import numpy as np
import pytest

from mmnl_convex import (
    AverageCap,
    Difference,
    InputError,
    Market,
    Order,
    PriceRange,
    Ratio,
    read_rules,
    solve,
    verify,
)
from mmnl_convex.inputs.rules_file import parse_rules
from mmnl_convex.search.reductions.dualised_rows import DualisedRows
from tests import oracles, peers
from tests.conftest import ROOT
from tests.families import extreme, general_b, multimodal, shared_b, with_bounds


@pytest.fixture(params=[True, False], ids=["shortcut", "direct"])
def shortcut(request, monkeypatch):
    """Share targets both ways: priced where that closes the gap, and inside the tree."""

    if not request.param:
        monkeypatch.setattr(DualisedRows, "applies", lambda *_: False)


def random_constraints(market, seed):
    """Rules that random prices satisfy, and the same as (coefficients, limit) rows."""
    rng, n = np.random.default_rng(seed), market.n_products
    low, high = market.price_interval()
    p, unit = low + (high - low) * rng.random(n) ** 2, np.eye(n)
    rules, rows = [], []
    for kind in rng.integers(0, 5, seed % 4):
        i, j = sorted(rng.permutation(n)[:2], key=lambda index: p[index])
        cheap, dear, weights = market.products[i], market.products[j], rng.uniform(0.1, 1, n)
        step, ratio, cap = p[j] - p[i], abs(p[j] / p[i]), weights @ p / weights.sum()
        rule, row = [
            (Order(cheap, dear), (unit[i] - unit[j], 0)),
            (Difference(dear, cheap, at_least=0.9 * step), (unit[i] - unit[j], -0.9 * step)),
            (Difference(dear, cheap, at_most=step + 0.01), (unit[j] - unit[i], step + 0.01)),
            (Ratio(cheap, dear, at_most=1.05 / ratio), (unit[i] - 1.05 / ratio * unit[j], 0)),
            (
                AverageCap(cap + 0.01, market.by_product(weights)),
                (weights / weights.sum(), cap + 0.01),
            ),
        ][kind]
        if row[0] @ p <= row[1]:
            rules, rows = [*rules, rule], [*rows, row]
    share = 0.99 * market.market_share(p) if seed % 3 == 0 or not rules else None
    if share and np.isinf(market.price_floor).all():
        share = rng.uniform(0.6, 0.97)
    return rules, rows, share


def satisfied(rows, share):
    def test(prices, shares):
        fine = shares >= (share or 0)
        for coefficients, limit in rows:
            fine = fine & (prices @ coefficients <= limit)
        return fine

    return test


@pytest.mark.parametrize("seed", range(20))
def test_against_a_dense_grid_no_bound_is_invalid_and_no_rule_broken(seed, shortcut):
    market = (multimodal, general_b, shared_b)[seed % 3](2 + seed % 2, 2 + seed % 5 // 3, seed)
    market = with_bounds(market, seed, wrong_signs=seed % 2) if seed % 5 == 0 else market
    rules, rows, share = random_constraints(market, seed)
    result = solve(market, gap=1e-5, rules=rules, min_share=share, starts=0, certificate=True)
    allowed, (low, high) = satisfied(rows, share), oracles.wide_box(market)
    assert allowed(result.prices, oracles.demand(market, result.prices)[1]).all()
    low = np.maximum(np.minimum(low, result.prices - (high - low) / 20), market.price_floor)
    near = np.clip(result.prices + np.outer([-1, 1], high - low) / 200, low, market.price_max)
    best = max(oracles.grid_best(market, allowed, box)[0] for box in ((low, high), near))
    assert -np.inf < best <= result.upper_bound
    assert result.status == "optimal"
    if seed % 2:
        assert verify(market, result.certificate).upper_bound == result.upper_bound


@pytest.mark.parametrize("seed", range(1, 9))
def test_against_scip(seed):
    market = general_b(2 + seed % 2, 2, seed)
    rules, rows, share = random_constraints(market, seed)
    result = solve(market, rules=rules, min_share=share, starts=2)
    box = result.prices - 3, result.prices + 5
    theirs = peers.scip(market, 1e-2, 60, box=box, rows=rows, min_share=share)
    slack = 2e-5 * (1 + abs(result.profit))  # SCIP meets constraints to 1e-6
    assert theirs.profit - slack <= result.upper_bound
    assert result.profit <= theirs.upper_bound + slack


@pytest.mark.parametrize(
    "rules",
    [
        [Ratio("P2", "P1", 1.3, 1.3)],
        [
            Difference("P2", "P1", 0.1, 0.1),
            Difference("P3", "P2", 0.2, 0.2),
            Difference("P3", "P1", 0.3, 0.3),
        ],
        [Order("P1", "P2", "P3"), Order("P3", "P1")],
        [Ratio("P1", "P2", at_most=0.9), Difference("P2", "P1", at_most=10)],
        [Ratio("P3", "P1", at_least=50), PriceRange("P1", 3000)],
    ],
)
def test_equalities_cycles_and_far_prices_close_and_verify(intel, rules):
    result = solve(intel, gap=1e-4, rules=rules, starts=2, certificate=True)
    assert result.status == "optimal"
    assert (result.problem.matrix @ result.prices <= result.problem.limits + 1e-9).all()
    assert verify(intel, result.certificate).gap <= 1e-4


@pytest.mark.parametrize(
    ("seed", "options"),
    [(96, {"rules": Ratio("P2", "P1", 1.39, 1.39)}), (204, {"min_share": 0.6825})],
)
def test_cancelling_multipliers_and_denominators_beyond_floats_still_verify(seed, options):
    market = extreme(seed)
    result = solve(market, starts=2, certificate=True, **options)
    assert verify(market, result.certificate).gap < 1.01e-6


def test_min_share_on_two_peaks_and_below_cost(two_peaks):
    assert solve(two_peaks, min_share=0.5).profit == pytest.approx(0.107948, abs=5e-7)
    result = solve(two_peaks, min_share=0.9)
    assert (result.status, result.prices[0] < 0) == ("optimal", True)
    assert result.market_share == pytest.approx(0.9, abs=1e-9)


def test_many_products_with_a_share_target_match_the_closed_form():
    a = np.random.default_rng(0).normal(-4, 1, (200, 1))
    price = np.log(np.exp(a).sum() * 0.2 / 0.8)  # equal markups, set by the share
    result = solve(Market(a, 1), min_share=0.8, starts=0)
    assert (result.status, result.profit) == ("optimal", pytest.approx(0.8 * price, rel=1e-6))


def test_effects_say_what_binds_and_what_it_costs(intel):
    result = solve(intel, rules=Order("P1", "P2", "P3"), starts=2)
    binding, slack = result.rule_effects
    assert (binding.rule, binding.binds, slack.binds, slack.cost) == ("P1 <= P2", True, False, 0)
    assert binding.cost == pytest.approx(362.411437 - result.profit, abs=1e-5)
    eased = solve(intel, rules=Difference("P1", "P2", at_most=0.01), starts=2)
    assert binding.shadow_price == pytest.approx((eased.profit - result.profit) / 0.01, rel=1e-3)


def test_a_conflict_is_named_without_the_innocent(intel):
    rules = [Order("P1", "P2", "P3"), AverageCap(900), Difference("P1", "P3", at_least=5)]
    with pytest.raises(InputError) as error:
        solve(intel, rules=rules)
    assert str(error.value).endswith("hold: P1 <= P2; P2 <= P3; P1 - P3 >= 5")
    bounded = intel.replace(price_min=[300, 0, 0], price_max=[None, 200, 900])
    with pytest.raises(InputError, match=r"P1 <= P2; price_min 300 of P1; price_max 200 of P2$"):
        solve(bounded, rules=rules[:2])


def test_an_unreachable_share_is_named(intel):
    most = f"{intel.market_share([100, 100, 100]):.4f}"[:-1]
    with pytest.raises(
        InputError, match=f"share >= 0.9 is out of reach.*{most}.*price_min 100 of P1"
    ):
        solve(intel.replace(price_min=100), min_share=0.9)


NAMES = Market(np.ones((5, 1)), 1, products=["A", "B", "A - large", "007", "Café #2"])


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("A <= B <= A - large  # a ladder", [Order("A", "B"), Order("B", "A - large")]),
        ('Café #2 ≥ "007"', [Order("007", "Café #2")]),
        ("5 <= B - A <= 9", [Difference("B", "A", at_least=5), Difference("B", "A", at_most=9)]),
        ("B >= A + $2.50", [Difference("B", "A", at_least=2.5)]),
        ("A <= 90% * B", [Ratio("A", "B", at_most=0.9)]),
        ("A / B = 2", [Ratio("A", "B", at_most=2), Ratio("A", "B", at_least=2)]),
        ("B >= 1.5 A", [Ratio("B", "A", at_least=1.5)]),
        ("\n-1 <= A\n", [PriceRange("A", at_least=-1)]),
        ("Average() <= 4", [AverageCap(4)]),
        ("average(A: 3, B: 1) <= 4", [AverageCap(4, {"A": 3, "B": 1})]),
        ("A + B <= 8", [AverageCap(4, ["A", "B"])]),
    ],
)
def test_the_rules_file(text, rules):
    assert parse_rules(text, NAMES) == rules


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A <= B\nA <= Cafe #2", "line 2 .*no product 'Cafe'"),
        ("A < B", "write <="),
        ("A B", "no <=, >= or ="),
        ("A <= 1,5 * B", "decimal point"),
        ("007 <= A", "could be a number or a product"),
        ("A <= B + 10%", "percentage needs a product"),
        ("A <= 2 * B + 1", "not supported"),
        ("A <= A", "not supported"),
        ("A <=", "not a rule"),
        ("average(A, B) >= 3", "can be capped"),
        ("average(A: 1, A: 2) <= 3", "twice"),
        ("A / B <= -1", "above 0"),
    ],
)
def test_bad_rules_name_the_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_rules(text, NAMES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_rules_file_as_notepad_saves_it(intel, tmp_path, encoding):
    clean = ROOT / "examples" / "intel_rules.txt"
    (tmp_path / "r.txt").write_text(clean.read_text(), encoding=encoding, newline="\r\n")
    assert read_rules(tmp_path / "r.txt", intel) == read_rules(clean, intel) != []


def test_an_empty_rules_file_is_not_taken_for_no_rules(intel, tmp_path):
    (tmp_path / "r.txt").write_text("\n")
    with pytest.raises(InputError, match="is empty"):
        read_rules(tmp_path / "r.txt", intel)


@pytest.mark.parametrize(
    ("market", "rules", "price"),
    [
        (Market([[4, 7]], [[0, 0.5]], [1, 1e-6], price_max=7), [PriceRange("P1", 5, 6)], 6),
        (
            Market([[4.24, 7.33]], [[0, 0.43]], [1.77, 4e-13], price_min=0.2, price_max=7),
            [AverageCap(6.45), PriceRange("P1", 5.74)],
            6.45,
        ),
        (Market([[4, 7]], 1e-9), [PriceRange("P1", 5, 6)], 6),
    ],
)
def test_rules_where_almost_no_one_minds_the_price(market, rules, price):
    result = solve(market, rules=rules, starts=2, certificate=True)
    assert (result.status, result.prices[0]) == ("optimal", pytest.approx(price, abs=1e-7))
    assert verify(result).gap <= 1e-6


def test_a_share_target_at_the_very_maximum_is_met(intel):
    market = intel.replace(price_min=100)
    most = market.market_share([100, 100, 100])
    result = solve(market, min_share=most, certificate=True)
    assert (result.status, result.prices) == ("optimal", pytest.approx([100, 100, 100]))
    assert verify(result).gap <= 1e-6
