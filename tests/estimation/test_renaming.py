"""`--rename`, the advice that leads to it, and layouts that are not read."""

import shlex

import numpy as np
import pytest

import mmnl_convex as mc

from ..inputs.helpers import save
from .helpers import LINE, NODE_WEIGHTS, NODES, PRICES, advised_renames, build, chances, flat

FIXED = {"b_price": -0.2, "asc_none": -1}
MIXED_SHARES = chances(speed=0.4 + 0.6 * NODES) @ NODE_WEIGHTS


@pytest.mark.parametrize(
    ("mean", "spread"),
    [
        ("mu_speed", "sig_speed"),
        ("speed", "/Normal:sd(speed)"),
        ("B_SPEED", "B_SPEED_S"),
        ("speed_mean", "Sigma speed"),
        ("sped", "sd_sped"),
        ("m_speed", "speed_stdev"),
    ],
)
def test_following_the_advice_gives_the_model(tmp_path, mean, spread):
    model = flat(FIXED | {mean: 0.4, spread: 0.6})
    with pytest.raises(mc.InputError) as raised:
        build(tmp_path, model)
    assert "column" not in str(raised.value).partition("\n")[2]
    market = build(tmp_path, model, rename=advised_renames(raised.value))
    assert market.shares(PRICES) == pytest.approx(MIXED_SHARES, abs=2e-4)


def test_the_advice_for_a_lognormal_is_a_whole_command(tmp_path, cli):
    model = save(tmp_path, "asc_A,asc_none,mu_log_b_price,sigma_log_b_price\n2.0,0,-0.5,0.4\n")
    line = save(tmp_path, "product,price,cost,price_max\nA,3,1,9\n", "line.csv")
    flags = shlex.split(cli("build", model, line)[2].partition("If so, give")[2].splitlines()[0])
    assert "A 51.41%" in cli("build", model, line, *flags)[2]


@pytest.mark.parametrize(
    "names",
    [
        ("log_b_price",),
        ("mu_log_price", "sig_log_price"),
        ("price", "sig_speed"),
        ("price", "b_tau"),
    ],
    ids=["a fixed logarithm", "of the price or of its coefficient", "no mean", "no column"],
)
def test_no_rename_is_offered_that_would_not_give_the_model(tmp_path, names):
    with pytest.raises(mc.InputError) as raised:
        build(tmp_path, flat(dict.fromkeys([*names, "none"], -0.5)))
    assert not advised_renames(raised.value)


def test_a_level_of_two_columns_is_offered_as_either(tmp_path):
    model, line = flat(FIXED | {"Honda": 2}), "product,make,engine\nA,Honda,Kia\nB,Kia,Honda\n"
    with pytest.raises(mc.InputError, match="several columns") as raised:
        build(tmp_path, model, line)
    markets = [build(tmp_path, model, line, rename=pair) for pair in advised_renames(raised.value)]
    assert [market.a[:, 0].tolist() for market in markets] == [[3, 1], [1, 3]]


def test_names_that_were_cut_short(tmp_path):
    model = flat(FIXED | {"download_speed_in_m": 0.4, "sd.download_speed_i": 0.6})
    line = LINE.replace("speed", "download_speed_in_mbit")
    with pytest.raises(mc.InputError) as raised:
        build(tmp_path, model, line)
    market = build(tmp_path, model, line, rename=advised_renames(raised.value))
    assert market.shares(PRICES) == pytest.approx(MIXED_SHARES, abs=2e-4)


def test_many_names_change_by_one_wildcard(tmp_path):
    means = {"mu_Tax": -1.7, "mu_speed": 0.4, "mu_none": -1}
    model = flat(means | {"sig_Tax": 0.3, "sig_speed": 0, "sig_none": 0})
    options = {"price": "Tax", "distribution": {"Tax": "lognormal"}}
    market = build(tmp_path, model, rename="mu_*=*,sig_*=sd_*", **options)
    exact = chances(price=-np.exp(-1.7 + 0.3 * NODES)) @ NODE_WEIGHTS
    assert market.shares(PRICES) == pytest.approx(exact, abs=2e-4)


def test_a_prefix_does_not_part_a_mean_from_its_deviation(tmp_path):
    market = build(tmp_path, flat(FIXED | {"b_speed": 0.4, "sd_speed": 0.6}))
    assert market.shares(PRICES) == pytest.approx(MIXED_SHARES, abs=2e-4)


@pytest.mark.parametrize("name", ["speed.income", "I(speed * income)", "Income_speed_Int", "b_Age"])
def test_a_term_for_the_person_is_offered_no_other_name(tmp_path, name):
    with pytest.raises(mc.InputError, match=r"for the person.*--people") as raised:
        build(tmp_path, flat(FIXED | {"speed": 0.1, name: 0.1}))
    assert not advised_renames(raised.value)


SHAPES = {
    "rows": "id,p,v,out\n1,-0.2,0.4,-1\n",
    "columns": "variable,Class1\np,-0.2\nv,0.4\nout,-1\n",
    "long": "class,variable,coefficient\nk,p,-0.2\nk,v,0.4\nk,out,-1\n",
    "flat": flat({"p": -0.2, "v": 0.4, "out": -1}),
    "printout": "   Estimate Std. Error\np -0.2 0.1\nv 0.4 0.1\nout -1 0.1\n",
    "below a title": "Study 7,wave 2\n\np,v,out\n-0.2,0.4,-1\n",
    "classes in names": flat(
        {f"class.{k}.{n}": x for k in (1, 2) for n, x in {"p": -0.2, "v": 0.4, "out": -1}.items()}
        | {"(class)2": 0.3}
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_names_change_in_every_shape(tmp_path, shape):
    market = build(tmp_path, SHAPES[shape], rename={"p": "price", "v": "speed", "out": "none"})
    assert market.shares(PRICES) == pytest.approx(chances()[:, 0])


def test_a_file_of_names_and_the_flag_may_be_repeated(tmp_path, cli):
    names = save(tmp_path, "# from the script\r\np = price\r\n\r\nv=speed\r\n", "names.txt")
    files = save(tmp_path, SHAPES["flat"], "model.csv"), save(tmp_path, LINE, "line.csv")
    status, _, said = cli("build", *files, "--rename", names, "--rename", "out=none")
    assert status == 0 and "Renamed: 'p' as 'price', 'v' as 'speed', 'out' as 'none'" in said
    assert "already uses" in cli("build", *files, "--rename", names, "-o", names)[2]


def test_dummies_become_levels_of_the_price(tmp_path):
    model = "ID,A1B1,A2B1,A3B1,NONE\n1,0.4,-0.5,-1.5,0.0\n2,0.1,-0.9,-2.2,-0.3\n"
    line, levels = "product,A1B1,price\nA,1,10\nB,0,15\n", [10, 15, 20]
    with pytest.raises(mc.InputError, match=r"'A3B1' is no column.*price=20"):
        build(tmp_path, model, line, price="A2B1", price_levels=levels)
    market = build(tmp_path, model, line, rename="A2B1=price=15,A3B1=price=20", price_levels=levels)
    assert market.tested_utilities[0][:, 0] == pytest.approx([0.4, -0.1, -1.1])


def test_a_deviation_follows_its_mean_and_an_attribute_does_not(tmp_path):
    market = build(tmp_path, flat(FIXED | {"v_mu": 0.4, "sd.v": 0.6}), rename="v=speed")
    assert market.shares(PRICES) == pytest.approx(MIXED_SHARES, abs=2e-4)
    line = "product,speed,sd_card\nA,1,1\n"
    market = build(tmp_path, flat(FIXED | {"card": 0.4, "sd_card": 2}), line, rename="card=speed")
    assert market.a.tolist() == [[3.4]]


def test_one_of_two_like_names(tmp_path):
    model, line = "id,None,Gold,price,None\n1,-1,1,-0.2,2\n", "product,warranty\nA,None\nB,Gold\n"
    with pytest.raises(mc.InputError, match=r"None\[2\]=no_purchase"):
        build(tmp_path, model, line)
    assert build(tmp_path, model, line, rename="None[2]=no_purchase").a.tolist() == [[-3], [-1]]


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        ("p=price,v=speed,ou=none", "no name 'ou' to change; did you mean 'out'"),
        ("p=price,v=price", "both 'p' and 'v' the name 'price'"),
        ("p=price,p=speed", "both 'price' and 'speed'"),
        ("p=price,v", "'v' is not of the form old=new"),
        ("p=price,v=", "not of the form"),
        ("nowhere.txt", "there is no file"),
        ("p=price,x*=*", "no name 'x\\*'"),
        ({"p": ""}, "blank"),
        (3, "must be a mapping"),
    ],
)
def test_a_slip_in_the_names_is_refused(tmp_path, rename, message):
    with pytest.raises(mc.InputError, match=message):
        build(tmp_path, SHAPES["flat"], rename=rename)


def test_an_old_name_with_an_equals_sign(tmp_path):
    model = flat(FIXED | {"v": 0.1, "v=1": 0.3})
    with pytest.raises(mc.InputError, match="Put spaces"):
        build(tmp_path, model, rename="v=1=product=A")
    market = build(tmp_path, model, rename="v=1 = product=A,v = speed")
    assert market.a[:, 0] == pytest.approx([1.4, 1.3])


def test_two_deviations_of_one_mean_are_refused(tmp_path):
    with pytest.raises(mc.InputError, match="both give the standard deviation"):
        build(tmp_path, flat(FIXED | {"speed": 0.4, "sd_speed": 0.6, "sd.speed": 1}))


PRINTOUTS = [
    "   Choice model\n=====\nOutcome:  bought  Rows:  900\nMethod:  ML  Log likelihood:  -812.4\n"
    "=====\n   coef  std err  z\n-----\nprice -0.2 0.02 -10.0\nspeed 0.4 0.1 4.0\n",
    "{smcl}\n. mixlogit y price, group(g)\n{res}\n{txt}{hline 9}{c TT}\n"
    "{space 3}price {c |}{col 31}{res} -.2{col 43} .01\n{txt}N = 2,000, in 4, 5\n{txt}\n",
    "Results\nParameter estimates of the model\nalpha is 0.3 (0.1)\nbeta is 0.2\n",
]


@pytest.mark.parametrize("text", PRINTOUTS)
def test_an_unknown_layout_is_shown_the_table(tmp_path, text):
    with pytest.raises(mc.InputError, match="layout is not known") as raised:
        build(tmp_path, text)
    shown = [line.strip() for line in str(raised.value).splitlines() if line.startswith("    ")]
    assert build(tmp_path, "\n".join(shown)).weights.tolist() == [0.6, 0.4]


def test_a_slip_in_a_csv_file_keeps_its_place(tmp_path):
    with pytest.raises(mc.InputError, match="row 3 has 4 cells") as raised:
        build(tmp_path, "price,speed,none\n-0.2,0.4,-1\n-0.2,0,4,-1\n")
    assert "not known" not in str(raised.value)


@pytest.mark.parametrize("titles", [("Class", "Share"), ("choice", "share")])
def test_statas_first_equation_keeps_its_class(tmp_path, titles):
    rule = "-" * 13 + "+" + "-" * 30 + "\n"
    blocks = {
        f"{titles[0]}1": "price | -.2",
        f"{titles[0]}2": "price | -.4",
        f"{titles[1]}1": "_cons | .3",
        "Fix": "speed | .5",
    }
    text = "      choice |      Coef.   Std. Err.\n"
    text += "".join(f"{rule}{title:13}|\n       {row} .02\n" for title, row in blocks.items())
    market = build(tmp_path, text, outside_utility=0)
    assert market.b[0].tolist() == [0.2, 0.4] and market.a[1].tolist() == [1.5, 1.5]
    assert market.weights[0] == pytest.approx(1 / (1 + np.exp(-0.3)))


def test_labels_and_remarks_may_be_named_among_what_to_ignore(tmp_path):
    model = "id,price,speed,none,hot,group,note\n1,-0.2,0.4,-1,2,1,keen\n2,-0.3,0.1,-2,1,2,late\n"
    market = build(tmp_path, model, ignore=["hot", "group", "note"])
    shares = chances([-0.2, -0.3], [0.4, 0.1], [-1, -2]).mean(axis=1)
    assert market.shares(PRICES) == pytest.approx(shares)
    with pytest.raises(mc.InputError, match="no variable 'gruop'"):
        build(tmp_path, model, ignore=["hot", "gruop"])


@pytest.mark.parametrize("comment", [" # in euros, a=b", "\t#euros", ",# 2 digits"])
def test_a_comment_after_a_pair_is_no_part_of_the_name(tmp_path, comment):
    names = save(tmp_path, f"p=price{comment}\nv#1=product=Shop #2{comment}\n", "names.txt")
    model = flat({"p": -0.2, "v#1": 0.4, "none": -1})
    market = build(tmp_path, model, "product,cost\nShop #2,1\n", rename=names)
    assert (market.a.tolist(), market.b.tolist()) == ([[1.4]], [[0.2]])
