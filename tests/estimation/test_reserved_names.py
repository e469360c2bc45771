"""Levels, attributes and products that are called by a word with another meaning."""

import json

import numpy as np
import pandas as pd
import pytest

import mmnl_convex as mc

from ..inputs.helpers import assert_same_market, save


def build(folder, model, line, **options):
    if isinstance(model, str):
        model = save(folder, model, "model.csv")
    return mc.build_market(model, save(folder, line, "line.csv"), **options)


def shares(cli, folder, model, line, *flags):
    files = save(folder, model, "model.csv"), save(folder, line, "line.csv")
    status, out, _ = cli("build", *files, "--json", *flags)
    assert status == 0
    return json.loads(out)["understood"][-1].removeprefix("Shares at current prices: ")


FLIGHTS = "product,role,airline,price\nOurs,own,Delta,250\nTheirs,rival,United,240\n"
FLIGHTS += "Cheap,rival,Spirit,150\n"
FLYERS = """\
Respondent,Delta,United,Spirit,Price,NONE
1,1.5,0.5,-2.0,-0.010,-2.1
2,-0.4,0.1,0.3,-0.030,-5.3
3,0.7,0.2,-0.9,-0.020,-3.7
"""
COVERS = "product,role,brand,warranty,price\nBasic,own,Acme,None,20\nPlus,own,Acme,3 years,35\n"
COVERS += "Rival,rival,Zeta,1 year,25\n"
BUYERS = """\
Respondent,Acme,Zeta,None,1 year,3 years,Price
1,0.5,-0.5,-1.0,0.2,0.8,-0.05
2,-0.2,0.2,-0.6,0.1,0.5,-0.08
3,0.1,-0.1,-1.4,0.5,0.9,-0.06
"""
UNBALANCED = BUYERS.replace("-1.0,0.2,0.8", "-0.5,0.7,1.3")  # the same choices
AS_LEVEL = "Basic 19.10%, Plus 42.34%, Rival 38.56%."


def with_column(model, name, values=(-2, -3, -1)):
    return "".join(f"{a},{b}\n" for a, b in zip(model.splitlines(), [name, *values], strict=True))


def test_the_airline_delta(tmp_path, cli):
    expected = "Ours 25.48%, Theirs 13.62%, Cheap 34.94%; nothing 25.96%."
    assert shares(cli, tmp_path, FLYERS, FLIGHTS) == expected


def test_no_warranty(tmp_path, cli):
    assert shares(cli, tmp_path, BUYERS, COVERS) == AS_LEVEL


def test_each_answer_to_the_question_on_none_works(tmp_path, cli):
    with pytest.raises(mc.InputError, match=r"rename it 'warranty=None'.*give --none None"):
        build(tmp_path, UNBALANCED, COVERS)
    assert shares(cli, tmp_path, UNBALANCED.replace("None", "warranty=None"), COVERS) == AS_LEVEL
    assert shares(cli, tmp_path, BUYERS, COVERS, "--none", "None") == (
        "Basic 25.62%, Plus 23.36%, Rival 19.01%; nothing 32.01%."
    )


@pytest.mark.parametrize(
    ("model", "name", "options"),
    [
        (BUYERS, "NONE", {}),
        (BUYERS, "None", {}),
        (UNBALANCED, "NONE", {"none": "NONE"}),
        (UNBALANCED, "no_purchase", {}),
        (UNBALANCED, "asc4", {"none": "asc4"}),
    ],
)
def test_a_level_none_beside_buying_nothing(tmp_path, model, name, options):
    plain = with_column(model.replace("None", "warranty=None"), "none")
    found = build(tmp_path, with_column(model, name), COVERS, **options)
    assert_same_market(found, build(tmp_path, plain, COVERS))


def test_none_twice_is_asked_about_unless_the_sums_tell(tmp_path):
    with pytest.raises(mc.InputError, match="'warranty=None'"):
        build(tmp_path, with_column(UNBALANCED, "NONE"), COVERS)


def test_a_known_outside_utility_leaves_only_the_level(tmp_path):
    plain = UNBALANCED.replace("None", "warranty=None")
    found, expected = (build(tmp_path, m, COVERS, outside_utility=0) for m in (UNBALANCED, plain))
    assert_same_market(found, expected)


def test_none_beside_levels_that_are_spelt_out_is_buying_nothing(tmp_path, caplog):
    model = "name,estimate\nprice,-1\nwarranty=Gold,2\nnone,0.5\n"
    market = build(tmp_path, model, "product,warranty\nA,none\nB,Gold\n")
    assert market.a[:, 0].tolist() == [-0.5, 1.5]
    assert "'none' is taken as the utility of buying nothing" in caplog.text


WORDS = "Weight Share Size Prob Logit Delta None Opt-out RLH Fit Case Unit Value Class Group Name"
WORDS += " Segment Cluster ID Individual Draw Term Beta Mean Overall SE X NA Null R2 scalePar sd_B"
WORTHS = {
    "balanced": [[1.5, -0.4, 0.7], [0.5, 0.1, 0.2], [-2.0, 0.3, -0.9]],
    "unbalanced": [[1.5, -0.4, 0.7], [0.6, 0.3, 0.9], [0.2, 0.8, 0.1]],
}


def shaped(shape, word, worths):
    frame = pd.DataFrame(
        [*worths, [-0.1, -0.2, -0.3], [-1, -2, -0.5], [0.2, 0.3, 0.5]],
        index=[word, "B", "C", "price", "no_purchase", "class share"],
        columns=["1", "2", "3"],
    )
    long = frame.stack().rename_axis(["variable", "class"]).rename("estimate")
    if shape == "respondents":
        return frame.T.iloc[:, :-1].rename_axis("Respondent").to_csv()
    if shape == "draws":
        return frame.T.iloc[:, :-1].to_csv(index=False)
    if shape == "columns":
        return frame.add_prefix("Class").assign(Mean=[0.4] * 5 + [None]).to_csv()
    if shape == "long":
        return long.to_csv()
    if shape == "one class":
        return frame[["1"]].iloc[:-1].set_axis(["Value"], axis=1).assign(SE=0.1).to_csv()
    return "name,value\n" + "".join(f"{v}_class{k},{x}\n" for (v, k), x in long.items())


@pytest.mark.parametrize("shape", ["respondents", "draws", "columns", "long", "one class", "flat"])
@pytest.mark.parametrize("column", ["product", "tier"])
@pytest.mark.parametrize("worths", WORTHS)
def test_a_level_or_a_product_by_any_name_gives_the_same_market(tmp_path, shape, column, worths):
    def market(word):
        rows = [[name, name if column == "product" else f"P{i}"] for i, name in enumerate(word)]
        line = "product,role,price,tier\n" + "".join(
            f"{product},own,9,{name if column == 'tier' else ''}\n" for name, product in rows
        )
        return build(tmp_path, shaped(shape, word[0], WORTHS[worths]), line)

    expected = market(["Plain", "B", "C"])
    for word in WORDS.split():
        found = market([word, "B", "C"])
        assert found.segments == expected.segments, word
        np.testing.assert_array_equal(found.a, expected.a, word)
        np.testing.assert_array_equal(found.weights, expected.weights, word)


@pytest.mark.parametrize("word", ["Delta", "None", "Size"])
def test_a_level_that_no_product_has(tmp_path, word):
    line = FLIGHTS.replace("Delta", "United")
    found, expected = (build(tmp_path, FLYERS.replace("Delta", w), line) for w in (word, "Other"))
    assert_same_market(found, expected)


def test_a_stray_delta_among_respondents_is_asked_about(tmp_path):
    with pytest.raises(mc.InputError, match=r"'class logit'.*'ATTRIBUTE=Delta'"):
        build(tmp_path, FLYERS.replace("1.5", "2.5"), FLIGHTS.replace("Delta", "United"))


def test_a_reserved_level_under_its_heading(tmp_path):
    model = "variable,A,B\ncover,,\nNone,-1,-2\nGold,1,2\nprice,-1,-1\nno_buy,0,0\nshare,1,1\n"
    assert build(tmp_path, model, "product,cover\nP,Gold\n").a.tolist() == [[1, 2]]


def test_logits_keep_their_name_where_delta_is_the_reference(tmp_path):
    model = "name,estimate\nb_price_a,-1\nb_price_b,-2\nb_United,1\nnone,0\ndelta_a,0\ndelta_b,1\n"
    market = build(tmp_path, model, "product,airline\nP,Delta\nQ,United\n")
    assert market.weights[1] / market.weights[0] == pytest.approx(np.e)
    assert market.a.tolist() == [[0, 0], [1, 1]]


def test_each_answer_to_the_question_on_weights_works(tmp_path):
    model = "id,Weight,Taste,price,none\n1,1,0.5,-1,0\n2,3,0.25,-1,0\n"
    line = "product,claim\nP,Weight\nQ,Taste\n"
    with pytest.raises(mc.InputError, match=r"'claim=Weight'.*'class share'"):
        build(tmp_path, model, line)
    level, sizes = (
        build(tmp_path, model.replace("Weight", name), line)
        for name in ("claim=Weight", "class share")
    )
    assert (level.a[0].tolist(), level.weights.tolist()) == ([1, 3], [0.5, 0.5])
    assert (sizes.a[0].tolist(), sizes.weights.tolist()) == ([0, 0], [0.25, 0.75])


def test_size_s_is_not_sizes(tmp_path):
    model = "id,size_S,size_M,price,none\n1,-1,0.5,-1,0\n2,3,0.25,-1,0\n"
    assert build(tmp_path, model, "product,size\nP,S\nQ,M\n").a.tolist() == [[-1, 3], [0.5, 0.25]]


def test_a_random_level_with_a_reserved_name(tmp_path):
    model = "name,estimate\nprice,-1\nnone,0\nDelta,1\nsd_Delta,2\n"
    market = build(tmp_path, model, "product,airline\nP,Delta\n")
    assert (market.a.mean(), market.a.std()) == pytest.approx((1, 2), abs=0.01)


def test_whole_numbers_under_a_heading_that_is_a_level(tmp_path):
    model, line = "id,Group,price,none\n1,1,-1,0\n2,2,-1,0\n", "product,plan\nP,Group\n"
    with pytest.raises(mc.InputError, match=r"'b_Group'.*G1"):
        build(tmp_path, model, line)
    assert build(tmp_path, model.replace("Group", "b_Group"), line).a.tolist() == [[1, 2]]
    labelled = model.replace("1,1,", "1,G1,").replace("2,2,", "2,G2,")
    assert build(tmp_path, labelled, line).segments == ("1/G1", "2/G2")


def test_a_product_called_none(tmp_path):
    model = "name,estimate\nprice,-1\nproduct=None,2\nnone,0.5\n"
    with pytest.raises(mc.InputError, match=r"row 2.*delete the row.*'role'"):
        build(tmp_path, model, "product,price\nNone,3\nB,4\n")
    market = build(tmp_path, model, "product,price,role\nNone,3,own\nB,4,own\n")
    assert market.a[:, 0].tolist() == [1.5, -0.5]
    assert build(tmp_path, model, "product,price\nNone,0\nB,4\n").products == ("B",)


def test_an_attribute_called_opt_out(tmp_path):
    model, line = "name,estimate\nprice,-1\nopt_out,2\n", "product,opt_out\nA,1\nB,0\n"
    with pytest.raises(mc.InputError, match=r"--none opt_out.*rename it in both"):
        build(tmp_path, model, line)
    assert build(tmp_path, model, line, none="opt_out").a[:, 0].tolist() == [-2, -2]
    assert build(tmp_path, model, line.replace("1", "0")).a[:, 0].tolist() == [-2, -2]


def test_a_fee_is_not_taken_for_a_price_level(tmp_path):
    model = "name,estimate\n$5,0.25\n$9,-0.25\n$20,1\n$30,-1\nnone,0\n"
    line = "product,shipping,price\nA,$5,$20\n"
    with pytest.raises(mc.InputError, match=r"'shipping=\$5'.*'price=\$5'"):
        build(tmp_path, model, line)
    market = build(tmp_path, model.replace("$5", "shipping=$5").replace("$9", "shipping=$9"), line)
    assert market.tested_utilities[0].tolist() == [[1.25], [-0.75]]
    market = build(tmp_path, model.replace("$5", "price=$5"), line)
    assert market.tested_prices[0].tolist() == [5, 9, 20, 30]


def test_levels_whose_names_look_like_classes(tmp_path):
    model = "name,estimate\nprice,-1\nnone,0\ncabin_class1,2\ncabin_class2,1\n"
    assert build(tmp_path, model, "product,cabin_class\nA,1\nB,2\n").a.tolist() == [[2], [1]]


def test_a_bookkeeping_name_in_two_attributes_is_asked_about(tmp_path):
    model = "name,estimate\nprice,-1\nnone,0\nCase,2\n"
    with pytest.raises(mc.InputError, match="'pack=Case' or 'gift=Case'"):
        build(tmp_path, model, "product,pack,gift\nA,Case,Pen\nB,Can,Case\n")
