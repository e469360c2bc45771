"""A reader can tell whether a certificate is about their problem."""

import copy
import json

import cvxpy as cp
import pytest

import mmnl_convex as mc

THREE = mc.Market(
    [[2.0]] * 3,
    1,
    costs=1,
    products=["A", "B", "C"],
    firms=["North", "South", "West"],
    current_prices=[2.4, 2.5, 2.6],
)
MERGE, RULE = ["North", "South"], mc.AverageCap(2.5, ["A", "B"])
GAME = {"gap": 1e-3, "merge": MERGE, "implied_costs": True, "rules": [RULE]}


@pytest.fixture(scope="module")
def merger():
    return mc.equilibrium(THREE, certificate=True, workers=1, **GAME)


def test_a_merger_beside_a_third_firm_verifies_with_all_that_it_was_given(merger):
    found = mc.verify(merger, **GAME)
    assert (found.status, found.gap, found.merge) == ("equilibrium", 1e-3, [MERGE])
    assert (found.not_told, "See that" in found.headline()) == ({}, False)


@pytest.mark.parametrize(
    ("keyword", "words"),
    [
        ("gap", "the gap is 0.001"),
        ("merge", "'North' and 'South' are merged"),
        ("implied_costs", "the costs are those that the current prices imply"),
        ("rules", "it has the constraints shown"),
    ],
)
def test_what_was_not_told_is_in_the_headline_and_the_json(merger, keyword, words):
    found = mc.verify(merger, **{name: told for name, told in GAME.items() if name != keyword})
    assert found.to_dict()["not_told"] == {keyword: words}
    assert words in " ".join(str(found).split("\n\n")[0].split())


@pytest.mark.parametrize(
    ("told", "reason"),
    [
        ({"gap": 1e-4}, "its gap is 0.001, and not 0.0001"),
        ({"merge": []}, "'North' and 'South' are merged"),
        ({"merge": ["North", "West"]}, "'North' and 'South' are merged"),
        ({"implied_costs": False}, "that the current prices imply"),
        ({"rules": []}, "valid, but"),
        ({"firm": "West"}, "about all firms"),
    ],
)
def test_another_game_is_refused(merger, told, reason):
    with pytest.raises(mc.CertificateError, match=reason):
        mc.verify(merger, **told)


def test_the_flags_tell_the_same(cli, tmp_path, merger):
    market, proof, rules = (tmp_path / name for name in ("m.csv", "c.json", "rules.txt"))
    THREE.write(market)
    merger.certificate.write(proof)
    rules.write_text("average(A, B) <= 2.5")
    told = ["--gap", "1e-3", "--merge", "North,South", "--implied-costs", "--rules", rules]
    status, out, _ = cli("verify", market, proof, *told, "--json")
    shown = json.loads(out)
    assert (status, shown["not_told"], shown["gap"], shown["merge"]) == (0, {}, 1e-3, [MERGE])
    for flag in ("--no-merge", "--no-implied-costs", "--gap=0.1"):
        assert cli("verify", market, proof, flag)[0] == 1


def test_a_loose_gap_cannot_hide():
    data = mc.equilibrium(loyal := mc.load_example("loyal"), certificate=True).certificate.data
    data["equilibrium"] |= {"gap": 0.1, "status": "equilibrium"}
    shown = mc.verify(loyal, data, rules=[]).to_dict()
    assert (shown["gap"], shown["not_told"]) == (0.1, {"gap": "the gap is 0.1"})
    with pytest.raises(mc.CertificateError, match=r"its gap is 0\.1,"):
        mc.verify(loyal, data, gap=1e-4)


def test_the_figures_are_those_of_the_point_that_matched(intel):
    curve = mc.frontier(intel, [0.3, 0.6], gap=1e-3, certificate=True)
    found = mc.verify(curve, rules=[])
    assert found.upper_bound == found.to_dict()["upper_bound"] == pytest.approx(362.41, abs=0.4)
    assert found.upper_bound >= 362.41143679 and found.proofs[found.matched].min_share is None
    assert found.matched > 0 and found.proofs[0].upper_bound < 362


@pytest.mark.parametrize("is_one_firm", [True, False])
def test_costs_that_a_certificate_made_up_are_shown_and_match_no_problem(is_one_firm):
    dear = THREE.replace(costs=5)
    if is_one_firm:
        data = copy.deepcopy(mc.solve(dear, firm="North", certificate=True).certificate.data)
        data["firm"]["costs"] = {"A": 5}
    else:
        data = mc.equilibrium(dear, certificate=True, workers=1).certificate.data
        data["equilibrium"]["costs"] = dict.fromkeys(THREE.products, 5)
    data["market"] = mc.Certificate.about(THREE, {}).data["market"]
    assert "the costs are its own" in mc.verify(THREE, data).headline()
    with pytest.raises(mc.CertificateError, match="the costs are its own"):
        mc.verify(THREE, data, rules=[], maximize="profit")


def test_another_objective_or_one_firm_is_said(intel):
    result = mc.solve(intel.replace(costs=40), 1e-2, maximize="revenue", certificate=True)
    assert mc.verify(result, rules=[]).not_told == {"maximize": "it is about the revenue"}
    result = mc.solve(THREE, firm="West", certificate=True)
    assert "firm 'West'" in mc.verify(THREE, result).not_told["firm"]
    assert mc.verify(result, firm="West").not_told == {}
    with pytest.raises(mc.CertificateError, match="it is about firm 'West'"):
        mc.verify(result, firm="North")


def test_the_page_of_a_convex_limit_says_that_its_planes_go_unchecked(intel):
    model = mc.Model(intel)
    near = cp.norm2(model.prices - intel.current_prices) <= 200
    pages = [mc.report_html(model.solve(c, gap=1e-2, certificate=True)) for c in ([near], [])]
    assert ["the planes themselves go unchecked" in page for page in pages] == [True, False]
