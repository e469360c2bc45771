"""Choosing which products to offer, against solving every line on its own."""

import itertools
import json
import pickle

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.inputs.rules_file import parse_rules
from tests import families, line_problems, oracles

TWO = mc.ProductCount(at_most=2)
PEOPLE = families.conjoint(5, 24, 2)


@pytest.fixture(scope="module")
def costly(intel):
    return intel.replace(costs=[40, 60, 90])


@pytest.fixture(scope="module")
def best_two(costly):
    return mc.solve(costly, rules=TWO, certificate=True)


def every_line(market, sizes, **options):
    """By line, its best value after fixed costs, from the search that knows nothing of lines."""
    lines = (c for size in sizes for c in itertools.combinations(market.products, size))
    markets = {line: market.select(line) for line in lines}
    return {
        line: mc.solve(own, 1e-6, starts=2, method="multistart", **options).value
        - own.fixed_costs.sum()
        for line, own in markets.items()
    }


def test_intels_best_two(best_two):
    assert best_two.value == best_two.profit == pytest.approx(326.372676, abs=1e-6)
    assert best_two.offered == ("P2", "P3") and best_two.status == "optimal"
    assert best_two.prices == pytest.approx([np.nan, 407.26, 1291.15], abs=0.005, nan_ok=True)
    assert best_two.decisions == {"P1": "drop", "P2": "keep", "P3": "keep"}
    found = best_two.to_dict()
    assert (found["prices"]["P1"], found["offered"], found["fixed_costs"]) == (
        None,
        ["P2", "P3"],
        0,
    )
    assert found["shares"]["P1"] == 0 and json.dumps(found, allow_nan=False)
    assert best_two.to_frame().loc["P1", "decision"] == "drop" and "nan" not in str(best_two)
    assert pickle.loads(pickle.dumps(best_two)).offered == best_two.offered


def test_the_next_best_lines_and_one_more_slot(costly, best_two):
    values = every_line(costly, (1, 2, 3))
    [slot], (second, *rest) = best_two.slots, best_two.next_best
    assert slot.gain == pytest.approx(values[costly.products] - best_two.value) and slot.is_proved
    assert (second.offered, second.added, second.dropped) == (("P1", "P3"), ("P1",), ("P2",))
    for other in (second, *rest):
        assert other.forgoes == pytest.approx(best_two.value - values[other.offered])
    assert "not proved" in str(best_two)


def test_one_certificate_states_the_choice(costly, best_two, tmp_path):
    best_two.certificate.write(path := tmp_path / "proof.json.gz")
    proof = mc.verify(costly, path, rules=TWO)
    assert proof.gap <= 1e-6 and proof.to_dict()["prices"]["P1"] is None
    assert "count(P1, P2, P3) <= 2" in str(proof) and "rules" in mc.verify(costly, path).not_told
    for others in ([], mc.ProductCount(at_most=1), [TWO, mc.ProductCount("P1", at_least=1)]):
        with pytest.raises(mc.CertificateError, match="other constraints"):
            mc.verify(costly, path, rules=others)
    with pytest.raises(mc.CertificateError, match="fixed costs"):
        mc.verify(costly.replace(fixed_costs=1), path)


def test_fixed_costs_are_totals_and_count_only_with_a_choice():
    market, size = PEOPLE.select([0, 1, 2]).replace(fixed_costs=[4e3, 6e3, 2e3]), 1e3
    values = every_line(market.replace(fixed_costs=market.fixed_costs / size), (1, 2, 3))
    result = mc.solve(market, rules=mc.ProductCount(), market_size=size, certificate=True)
    assert result.offered == max(values, key=values.get) != market.products
    assert (
        result.value == pytest.approx(values[result.offered]) == result.profit - result.fixed_costs
    )
    assert result.gain == pytest.approx(result.value - market.profit(market.current_prices) + 12)
    with pytest.raises(mc.CertificateError, match="market-size"):
        mc.verify(result, rules=mc.ProductCount())
    plain = mc.solve(market, 1e-3, market_size=size)
    assert plain.value == pytest.approx(plain.profit) and "not counted" in plain.notes[-1]
    by_revenue = mc.solve(market, 1e-3, rules=TWO, maximize="revenue")
    assert by_revenue.value == pytest.approx(by_revenue.to_frame().revenue.sum())


@pytest.mark.parametrize("least", [0, 1])
def test_costs_that_leave_nothing_or_a_loss(least):
    market = PEOPLE.select([0, 1, 2]).replace(fixed_costs=100)
    result = mc.solve(market, rules=mc.ProductCount(at_least=least), certificate=True)
    best = max(every_line(market, [1]).values()) if least else 0
    assert (len(result.offered), result.status) == (least, "optimal")
    assert result.value == pytest.approx(best) and mc.verify(result).gap <= 1e-6
    assert ("ffer none" in mc.report_html(result, stress=0.2)) == (not least)


def test_the_rules_file(intel):
    text = "count() <= 2\n1 <= count(P1, P2)\ncount(P3) = 1\noptional(P1)\nOptional()"
    assert parse_rules(text, intel) == [
        TWO,
        mc.ProductCount(["P1", "P2"], at_least=1),
        mc.ProductCount("P3", at_most=1),
        mc.ProductCount("P3", at_least=1),
        mc.ProductCount("P1"),
        mc.ProductCount(),
    ]


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("count() <= 1.5", mc.InputError, "line 1.*whole number"),
        ("optional(P1) <= 1", mc.InputError, "alone on its line"),
        ("count(P9) <= 1", mc.InputError, "no product 'P9'"),
        ("optional(P1)\naverage() <= 500", mc.InputError, "no plain meaning if P1 is left out"),
        (
            "count() <= 1\ncount(P1, P2) >= 2\ncount(P3) <= 1",
            mc.Infeasible,
            r"count\(\) <= 1 and count\(P1, P2\) >= 2 cannot",
        ),
        ("count() >= 4", mc.Infeasible, r"count\(\) >= 4 cannot hold"),
        ("count(P1) = 0\nshare(P1) >= 1%", mc.Infeasible, r"count\(P1\) <= 0 and share\(P1\)"),
        ("count() <= 1\nchange() <= 5%\nshare() >= 70%", mc.Infeasible, "with any line"),
        ("optional(P3)\nP1 >= P2 + 1\nP2 >= P1", mc.Infeasible, "P1"),
        (
            "count() >= 2\nP1 = 9\nP2 = 8\nP3 = 7\nP1 <= P2 <= P3",
            mc.Infeasible,
            "whichever products",
        ),
    ],
)
def test_what_cannot_hold_or_has_no_meaning(intel, text, error, words):
    with pytest.raises(error, match=words) as raised:
        mc.solve(intel, rules=parse_rules(text, intel))
    assert raised.type is error


@pytest.mark.parametrize("ladder", ["P3 <= P1 <= P2", "P2 >= P1 >= P3", mc.Order("P3", "P1", "P2")])
def test_a_ladder_skips_a_missing_rung(costly, ladder):
    rules = parse_rules(ladder, costly) if isinstance(ladder, str) else [ladder]
    result = mc.solve(
        costly, 1e-4, rules=[*rules, mc.ProductCount("P1", at_most=0)], certificate=True
    )
    best, _ = oracles.grid_best(costly.select(["P2", "P3"]), lambda p, _: p[:, 1] <= p[:, 0])
    assert result.value == pytest.approx(best, rel=1e-4) and mc.verify(result).gap <= 1e-4


def test_separate_rules_are_no_ladder_and_a_note_says_so(costly, best_two):
    rules = parse_rules("P3 <= P1\nP1 <= P2\ncount(P1) = 0", costly)
    result = mc.solve(costly, rules=rules)
    assert result.value == pytest.approx(best_two.value) and "P3 <= P1 <= P2" in result.notes[-1]


def test_a_floor_on_a_share_keeps_a_product_in_and_its_cost_counts_other_lines(costly, best_two):
    result = mc.solve(costly, 1e-4, rules=[TWO, mc.ShareGoal("P1", at_least=0.01)])
    assert result.offered == ("P1", "P3") and not result.rule_effects[0].binds
    assert result.rule_effects[0].cost == pytest.approx(best_two.value - result.value)


def test_candidates_are_added_against_todays_line():
    market = PEOPLE.replace(sold_today=[True, True, False, False, False])
    result = mc.solve(market, 1e-4, rules=mc.ProductCount(at_most=2), currency="$")
    values, today = every_line(market, [2]), market.select([0, 1])
    assert result.offered == max(values, key=values.get)
    assert result.gain == pytest.approx(result.value - today.profit(today.current_prices))
    added = [name for name, word in result.decisions.items() if word == "add"]
    assert added and list(result.against_today.sources) == added
    page = mc.report_html(result)
    assert (
        f"Add {added[0]}" in page
        and "What to offer" in page
        and "nan" not in page.split("Appendix")[0].replace("nance", "")
    )
    assert mc.audit(market, rules=TWO, gap=1e-3).offered == ("P1", "P2")


def test_audit_and_simulate_take_a_line(costly, best_two):
    audit = mc.audit(costly, {"P1": 300, "P2": None, "P3": 900}, rules=TWO, certificate=True)
    assert audit.value == pytest.approx(costly.select(["P1", "P3"]).profit([300, 900]))
    assert audit.left_on_table[0] == pytest.approx(best_two.value - audit.value)
    assert mc.verify(audit).value == pytest.approx(audit.value) and mc.report_html(audit)
    assert mc.audit(costly, best_two.prices, rules=TWO).verdict == "optimal"
    assert mc.audit(costly, rules=TWO, gap=1e-2).violations == ("count() <= 2",)
    kept = mc.audit(costly, best_two.prices, rules=mc.ProductCount("P2"), gap=1e-2)
    assert kept.violations == ("P1 is offered",)
    with pytest.raises(mc.InputError, match="finite number"):
        mc.audit(costly, best_two.prices)
    tried = mc.simulate(costly, best_two.prices, elasticities=True)
    assert tried.gain == pytest.approx(best_two.gain) and tried.to_dict()["prices"]["P1"] is None
    assert "nan" not in str(tried) and mc.simulate(costly, {"P1": None}).shares[0] == 0


def test_a_frontier_changes_the_line_as_share_rises():
    market = PEOPLE.select([0, 1, 2]).replace(fixed_costs=5)
    found = mc.frontier(market, [0.3, 0.62], rules=mc.ProductCount(), certificate=True)
    assert len(found.points[0].offered) < len(found.points[1].offered)
    for point, share in zip(found.points, (0.3, 0.62), strict=True):
        alone = mc.solve(market.select(point.offered), 1e-5, min_share=share)
        assert point.value == pytest.approx(alone.profit - 5 * len(point.offered), rel=1e-4)
    assert mc.verify(found).gap <= 1e-3 and "after fixed costs" in mc.report_html(found)
    assert found.position.value == pytest.approx(market.profit(market.current_prices) - 15)


def test_sample_and_stress_count_the_fixed_costs():
    market = PEOPLE.select([0, 1, 2], range(4)).replace(fixed_costs=6)
    result = mc.solve(market, 1e-3, rules=TWO, sample=True)
    assert result.sample.gain == pytest.approx(result.gain) and result.sample.failure is None
    [case] = mc.stress(result, [market]).cases
    assert case.lead == pytest.approx(result.gain) and case.regret[1] <= 1e-3 * result.value


def test_a_model_takes_linear_constraints_on_what_is_offered(costly):
    model = mc.Model(costly.replace(fixed_costs=2))
    limits = [
        cp.sum(model.offered) <= 2,
        model.offered["P3"] <= model.offered["P1"],
        model.prices <= 2000,
    ]
    result = model.solve(limits, cp.Maximize(model.profit), gap=1e-4, certificate=True)
    assert result.value == pytest.approx(every_line(model.market.select([0, 2]), [2])["P1", "P3"])
    assert model.offered.value.tolist() == [1, 0, 1] and np.isnan(model.prices.value[1])
    assert limits[0].dual_value is None and mc.verify(result, rules=model.rules(limits)).gap <= 1e-4
    assert model.solve([np.array([0.1, 0.1, 0.2]) @ model.offered <= 0.3], gap=1e-3).offered == (
        "P2",
        "P3",
    )
    for write in (
        lambda: model.solve(model.prices <= 900 * model.offered),
        lambda: model.solve(objective=cp.Maximize(model.profit - cp.sum(model.offered))),
        lambda: model.relaxation(limits),
    ):
        with pytest.raises(mc.InputError, match="offered"):
            write()


def test_what_needs_one_line_says_so(similar):
    with pytest.raises(mc.InputError, match="choose their lines"):
        mc.equilibrium(mc.load_example("loyal"), rules=TWO)
    with pytest.raises(mc.InputError, match="convex"):
        mc.bisect(similar, rules=TWO)


def test_with_no_time_or_no_search_the_bound_still_holds(costly, best_two):
    hurried = mc.solve(costly, time_limit=0, rules=TWO, certificate=True)
    unsearched = mc.solve(costly, rules=TWO, global_bound=False)
    assert hurried.status == unsearched.status == "bounded"
    assert best_two.value < mc.verify(hurried).upper_bound == unsearched.upper_bound < np.inf


def test_the_column_of_fixed_costs(tmp_path, caplog, cli):
    market, path = (
        PEOPLE.select([0, 1], [0, 1]).replace(fixed_costs={"P2": 1.5}),
        tmp_path / "m.csv",
    )
    market.write(path)
    assert mc.Market.read(path).fixed_costs.tolist() == [0, 1.5]
    (rules := tmp_path / "rules.txt").write_text("count() <= 1")
    status, printed, _ = cli("audit", path, "--rules", rules, "--prices", "P1=out,P2=100", "--json")
    assert (status, json.loads(printed)["fixed_costs"]) == (0, 1.5)
    path.write_text(path.read_text().replace(",1.5", ",high", 1))
    unknown = mc.Market.read(path)  # as a stored file must
    assert "row 4" in caplog.text and mc.solve(unknown, 1e-2).status == "optimal"
    unknown.write(path)
    with pytest.raises(mc.InputError, match=r"fixed cost of .* is not known"):
        mc.solve(mc.Market.read(path), rules=TWO)
    with pytest.raises(mc.InputError, match="in today's market is not known"):
        mc.solve(market, rules=TWO, today=unknown)


@pytest.mark.parametrize("seed", range(7, 31))
def test_random_problems_at_every_node(seed):
    assert line_problems.check(seed).status == "optimal"
