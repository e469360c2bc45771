"""What estimation tools print, against the model worked out directly."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mmnl_convex as mc

from ..inputs.helpers import save

LINE = "product,steel,cost,price,price_min,price_max\nKettle,1,12,30,15,60\n"
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(120)


def build(folder, model, line=LINE, **options):
    return mc.build_market(
        save(folder, model, "model.txt"), save(folder, line, "line.csv"), **options
    )


def flat(**estimates):
    return "name,estimate\n" + "".join(f"{name},{value}\n" for name, value in estimates.items())


def r_table(header="Estimate Std. Error z-value Pr(>|z|)", **estimates):
    rows = "".join(
        f"{name:12} {value:9} 0.01 10.0 < 2e-16 ***\n" for name, value in estimates.items()
    )
    return f"          {header}\n{rows}---\nSignif. codes:  0 '***' 0.001 '**' 0.01\n"


def mean_share(utility):
    """Over a standard normal, by quadrature."""
    return NODE_WEIGHTS @ expit(utility(NODES)) / NODE_WEIGHTS.sum()


MEANS = {"price": -0.1, "steel": 2, "none": -1}
RULE = "-" * 13 + "+" + "-" * 40
STATA = f"""\
. mixlogit y price none, rand(steel) group(set)
Mixed logit model                                 Number of obs   =   900
{"-" * 54}
           y |      Coef.   Std. Err.      z    P>|z|
{RULE}
Mean         |
       price |        -.1        .01   -10.00   0.000
        none |         -1        .01   -10.00   0.000
       steel |          2        .01    10.00   0.000
{RULE}
SD           |
       steel |         -3        .01   -10.00   0.000
{"-" * 54}
"""
MIXED = {
    "logitr": "Model Coefficients:\n" + r_table(**MEANS, sd_steel=3),
    "mlogit": 'Call:\nmlogit(y ~ price + steel, d, rpar = c(steel = "n"))\n\nCoefficients :\n'
    + r_table(**MEANS, **{"sd.steel": 3})
    + "\nLog-Likelihood: -61.7\n\nrandom coefficients\n Min. 1st Qu. Median\nsteel -Inf 0 2\n",
    "xlogit": "Estimation time= 1 seconds\n------\nCoefficient  Estimate  Std.Err.  z-val  P>|z|\n"
    + "------\nprice -0.1 1 1 1 ***\nsteel 2 1 1 1\n\n"
    + "none -1 1 1 1 *\nsd.steel 3 1 1 1\n------\nAIC= 8\n",
    "Stata": STATA,
    "Stata's e(b)": flat(
        **{f"Mean:{name}": value for name, value in MEANS.items()}, **{"SD:steel": 3}
    ),
    "logitr, WTP": r_table(scalePar=0.1, steel=20, none=-10, sd_steel=30),
    "xlogit, WTP": r_table(steel=20, none=-10, _scale_factor=0.1, **{"sd.steel": 30}),
}


@pytest.mark.parametrize("prefix", ["", "#> "])
@pytest.mark.parametrize("tool", MIXED)
def test_means_and_deviations_become_draws(tmp_path, tool, prefix):
    text = (
        MIXED[tool]
        if MIXED[tool].startswith("name,")
        else "".join(prefix + s for s in MIXED[tool].splitlines(True))
    )
    market = build(tmp_path, text)
    for price in (20, 44):
        exact = mean_share(lambda z, p=price: 3 + 3 * z - 0.1 * p)
        assert market.market_share([price]) == pytest.approx(exact, abs=1e-4)


def test_draws_are_seeded_and_their_effect_is_shown(tmp_path, cli, caplog):
    one, again, other = (build(tmp_path, MIXED["logitr"], draws=50, seed=s) for s in (1, 1, 2))
    assert one.n_segments == 50 and (one.a == again.a).all() and (one.a != other.a).all()
    assert "taken as normal" in caplog.text
    found = json.loads(cli("build", tmp_path / "model.txt", tmp_path / "line.csv", "--json")[1])
    account = "\n".join(found["understood"])
    assert "Shares at current prices: Kettle 50.0" in account and "With the next seed" in account


def test_a_lognormal_price_as_asked_or_as_printed(tmp_path):
    table = r_table(price=-2.3, steel=2, none=-1, **{"sd.price": 0.5})
    exact = mean_share(lambda z: 3 - 30 * np.exp(-2.3 + 0.5 * z))
    asked = build(tmp_path, table, distribution={"price": "lognormal"})
    printed = build(tmp_path, 'gmnl(y ~ x, ranp = c(price = "ln"))\n' + table)
    assert asked.market_share([30]) == printed.market_share([30]) == pytest.approx(exact, abs=1e-4)


COMPONENTS = {
    "parameters": "  Comp.1 Comp.2\ncoef.price -0.1 -0.2\ncoef.steel 1 2\ncoef.none -2 -3\n",
    "refit": "$Comp.1\n"
    + r_table(price=-0.1, steel=1, none=-2)
    + "\n$Comp.2\n"
    + r_table(price=-0.2, steel=2, none=-3),
}


@pytest.mark.parametrize("layout", COMPONENTS)
def test_flexmix(tmp_path, layout):
    priors = (
        "\n       prior size post>0 ratio\nComp.1 0.6 60 90 0.7\nComp.2 0.4 40 80 0.5\n\nAIC: 1\n"
    )
    market = build(tmp_path, COMPONENTS[layout] + priors)
    assert (market.a.tolist(), market.b.tolist()) == ([[3, 5]], [[0.1, 0.2]])
    assert market.weights.tolist() == [0.6, 0.4]


@pytest.mark.parametrize(
    "text",
    [
        r_table("coef exp(coef) se(coef) z p", **MEANS)
        + "\n exp(coef) exp(-coef)\nprice 0.9 1.1\n",
        r_table(price=-0.1, none=-1, **{"(Intercept):Kettle": 2}),
        f"  y | Coefficient  Std. err.\n{RULE}\n"
        "price | -.1 .1\n body |\nSteel  | 2 .1\n |\n none | -1 .1\n",
        f"  y | Odds Ratio  Std. Err.\n{RULE}\n"
        + "".join(f"{n} | {np.exp(v)} .1\n" for n, v in MEANS.items()),
    ],
)
def test_plain_logits(tmp_path, text):
    market = build(tmp_path, text, "product,steel,body\nKettle,1,Steel\n")
    assert (market.a[0, 0], market.b[0, 0]) == pytest.approx((3, 0.1))


@pytest.mark.parametrize(
    ("levels", "options", "worths"),
    [
        ({"price30": -0.6, "price40": -1.8}, {"price_levels": [20, 30, 40]}, [0, -0.6, -1.8]),
        ({"factor(price)20": 1, "factor(price)40": -2}, {"price_levels": [40, 30, 20]}, [1, 0, -2]),
        (
            {"Price_1": -1, "Price_2": 0.2, "Price_3": 0.8},
            {"price_levels": [40, 30, 20]},
            [0.8, 0.2, -1],
        ),
        (
            {"price_1": 0.8, "price_2": 0.2},
            {"price_levels": [20, 30, 40], "effects_coded": True},
            [0.8, 0.2, -1],
        ),
        ({"$20.00": 0.8, "$30.00": 0.2, "$40.00": -1}, {}, [0.8, 0.2, -1]),
    ],
)
def test_price_levels_become_curves_and_rivals_are_interpolated(tmp_path, levels, options, worths):
    line = "product,steel,price,role\nKettle,1,30,own\nUrn,0,35,rival\n"
    market = build(tmp_path, flat(steel=1, none=-0.5, **levels), line, **options)
    own, rival = 1 + np.interp(26, [20, 30, 40], worths), np.mean(worths[1:])
    assert market.n_segments == 1 and market.tested_prices[0].tolist() == [20, 30, 40]
    assert market.market_share([26]) == pytest.approx(expit(own - np.logaddexp(rival, -0.5)))


@pytest.mark.parametrize(
    ("terms", "utility"),
    [
        ({"log(price)": -3}, lambda p: -3 * np.log(p)),
        ({"log10(price)": -3}, lambda p: -3 * np.log10(p)),
        ({"price": -0.1, "I(price^2)": -0.002}, lambda p: -0.1 * p - 0.002 * p**2),
    ],
)
def test_log_and_squared_price_are_within_the_error_stated(tmp_path, caplog, terms, utility):
    caplog.set_level("INFO")
    market = build(tmp_path, flat(steel=1, none=-9, **terms))
    stated = float(caplog.text.split("off by at most ")[1].split()[0])
    errors = [
        market.utilities(np.array([p]))[0, 0] - 10 - utility(p) for p in np.linspace(15, 60, 2000)
    ]
    assert stated / 2 < np.abs(errors).max() <= stated <= 1e-5


WORTHS = np.array([[0.9, 0.2, -1.1], [0.1, 0.6, -0.7], [1.4, -0.3, -1.1]])
BODY = "product,Body,price_max\nKettle,Steel,40\n"


def respondents(
    names=("Body_Steel", "Body_Glass", "Body_Plastic"), scale=1, slopes=(-0.1, -0.2, -0.3)
):
    frame = pd.DataFrame(WORTHS * scale, columns=names).assign(price=slopes, none=0.5)
    return frame.assign(RLH=0.6).rename_axis("ID").to_csv()


@pytest.mark.parametrize(
    "names", [("Body_Steel", "Body_Glass", "Body_Plastic"), ("Steel", "Glass", "Wood")]
)
def test_a_respondent_file(tmp_path, caplog, names):
    market = build(tmp_path, respondents(names), BODY, price_centre=30)
    assert market.a[0] == pytest.approx(WORTHS[:, 0] + [3, 6, 9] - 0.5)
    assert caplog.text.count("Left out") == 1 and "centred" not in caplog.text
    build(tmp_path, respondents(names), BODY)
    assert "--price-centre" in caplog.text


def test_prices_as_the_heads_of_columns(tmp_path):
    text = "Respondent,RLH,$19.99,$29.99,NONE\n1,0.5,0.75,-0.75,0.25\n2,0.6,0.5,-0.5,1\n"
    market = build(tmp_path, text, "product\tcost\nKettle\t5\n")
    assert market.tested_utilities[0].tolist() == [[0.5, -0.5], [-1, -1.5]]


def test_rising_slopes_are_counted_and_may_be_dropped(tmp_path):
    text, line = respondents(slopes=(-0.1, 0.01, -0.3)), "product,Body\nKettle,Steel\n"
    with pytest.raises(mc.InputError, match=r"1 of 3 .*33.33%.*highest tested.*--wrong-sign drop"):
        build(tmp_path, text, line)
    market = build(tmp_path, text, line, wrong_sign="drop")
    assert (market.b.tolist(), market.weights.tolist()) == ([[0.1, 0.3]], [0.5, 0.5])


def test_effects_coding_counts_levels_that_no_product_has(tmp_path):
    model = flat(body_steel=0.9, body_glass=0.3, price=-0.1, none=-3)
    market = build(tmp_path, model, "product,body\nA,plastic\nB,steel\n", effects_coded=True)
    assert market.a[:, 0] == pytest.approx([1.8, 3.9])


@pytest.mark.parametrize("shares", [(0.2, 0.1, 0.3), (0.2, 0.1, ""), (0.5, 0.2, 0.3)])
def test_calibration(tmp_path, shares):
    model = "variable,A,B\nprice,-0.1,-0.3\nsteel,1,3\nnone,-1,-2\nshare,1,3\n"
    line = "product,steel,price,role,share\nP,1,20,own,{}\nQ,0,9,own,{}\nR,1,15,rival,{}\n"
    found = build(tmp_path, model, line.format(*shares), calibrate=True).shares([20, 9])
    if shares[0] == 0.5:  # they sum to 1, and so leave the number of buyers as it was
        utilities = np.array([[-1, -3], [-0.9, -2.7], [-0.5, -1.5]]) - [-1, -2]
        found /= (1 - 1 / (1 + np.exp(utilities).sum(axis=0))) @ [0.25, 0.75]
    assert found == pytest.approx(shares[:2], rel=1e-7)


GMNL = {f"class.{k}.{name}": value for k in (1, 2) for name, value in MEANS.items()}
GMNL |= {"(class)2": 2, "class2:steel": -0.05}


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (flat(steel=1, none=0, price30=-1, price40=-2), {}, "levels.*--price-levels"),
        (flat(steel=1, none=0, price30=-1, price40=-2), {"price": "price30"}, "no slope"),
        (flat(none=0, price_1=0.8, price_2=-1), {"weights": "equal"}, "levels.*--pattern"),
        (flat(none=0, price_2=-1, price_3=-2), {"price_levels": [2, 3, 4]}, "exactly one way"),
        (flat(none=0, price40=-1), {"price_levels": [20, 30, 40]}, "only one level may be"),
        (flat(**MEANS), {"price_levels": [20, 30]}, "no levels of the price"),
        (flat(**MEANS, price2=0.001), {}, r"price\^2"),
        (flat(none=0, **{"sqrt(price)": -1}), {"price": "sqrt(price)"}, "function of the price"),
        (flat(**MEANS, sd_steel_steel=1, sd_steel_none=1), {}, "'sd_steel_steel'.*correlated"),
        (flat(**MEANS, **{"chol.steel:steel": 1}), {}, "correlated"),
        (STATA.replace("SD           |\n       steel", "        /l11"), {}, "'/l11'.*correlated"),
        ('rpar = c(steel = "cn")\n' + MIXED["logitr"], {}, "of type cn"),
        ('ranp = c(steel = "t")\n' + MIXED["logitr"], {}, "gmnl's type t, which is not triangular"),
        ('rpar = c(steel = "zbt")\n' + r_table(**MEANS), {}, "of type zbt"),
        (STATA.replace("model   ", "model in WTP space"), {}, "--wtp"),
        (MIXED["logitr"] + MIXED["logitr"], {}, "both give 'price'"),
        (flat(**MEANS), {"distribution": {"price": "lognormal"}}, "none has"),
        (flat(scalePar=-0.1, steel=20, none=0), {"price": "scalePar"}, "not positive"),
        (flat(**MEANS, colour=1, tau=2), {}, "'colour', 'tau'.*a scale or a nest"),
        (flat(**MEANS, sd_steel=0.5, colour=1), {}, "'colour' is no column"),
        (
            flat(**MEANS | {"steel": 900}, sd_steel=1),
            {"distribution": {"steel": "ln"}},
            "too large",
        ),
        (flat(**GMNL), {}, "membership steel.*--weights"),
        (flat(**GMNL), {"ignore": "class2:steel"}, "not the class shares.*--weights"),
        (flat(**MEANS, prob_c1=0.3), {"pattern": "{variable}_c{class}"}, "sum to 0.3"),
        (flat(**MEANS), {"calibrate": True}, "observed shares"),
    ],
)
def test_what_is_unsure_is_asked_for(tmp_path, model, options, message):
    with pytest.raises(mc.InputError, match=message) as raised:
        build(tmp_path, model, **options)
    assert "--ignore" not in str(raised.value) or "membership" in str(raised.value)


def test_rescaled_and_misspelt_part_worths_are_refused(tmp_path):
    with pytest.raises(mc.InputError, match="zero-centred diffs"):
        build(tmp_path, respondents(scale=50), BODY, ignore="Body_Glass")
    with pytest.raises(mc.InputError, match="'Stainless' has no coefficient"):
        build(tmp_path, respondents(), BODY.replace("Steel", "Stainless"))


def test_codes_among_many_respondents_are_left_out_but_a_gap_in_a_curve_is_refused(
    tmp_path, caplog
):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(30, 3)), columns=["price_1", "price_2", "none"])
    frame["holdout"] = rng.integers(1, 5, 30)
    assert build(tmp_path, frame.to_csv(), price_levels=[20, 40]).n_segments == 30
    assert "'holdout' (not utilities)" in caplog.text
    frame.loc[7, "price_2"] = np.nan
    with pytest.raises(mc.InputError, match="'price_2' is blank for '7'"):
        build(tmp_path, frame.to_csv(), price_levels=[20, 40])


def test_choicemodelr_centres_every_numeric_attribute(tmp_path, caplog):
    model = (
        "ID,A1B1,A2B1,NONE\n1,0.0812,-0.1213,0.4127\n2,0.0634,-0.0871,-0.2263\n"
        "3,0.1047,-0.1492,0.7351\n"
    )
    line = f"product,A1B1,price,cost\nSolo,{30 - 20},30,12\n"  # as the warning says
    market = build(tmp_path, model, line, price="A2B1", price_centre=30)
    best = mc.solve(market)
    assert "'A1B1': a numeric attribute was probably centred" in caplog.text
    assert [*best.prices, best.profit, *100 * market.shares([30])] == pytest.approx(
        [31.85, 11.38, 62.62], abs=5e-3
    )
    build(tmp_path, model, line.replace("A1B1", "speed"), rename="A1B1=speed,A2B1=price")
    assert "'speed': a numeric" in caplog.text and "--price-centre" in caplog.text


def test_dummies_of_levels_are_not_taken_to_be_centred(tmp_path, caplog):
    model = respondents(("A1B1", "A1B2", "A1B3"))
    build(tmp_path, model, "product,A1B1,A1B2,A1B3\nKettle,0,1,0\n", price_centre=30)
    assert "centred" not in caplog.text


@pytest.mark.parametrize("price", ["price", "log(price)"])
@pytest.mark.parametrize("remedy", [None, "drop", "flatten"])
def test_a_coefficient_of_minus_the_price_is_refused_in_spite_of_a_cap(tmp_path, price, remedy):
    with pytest.raises(mc.InputError, match=r"every customer's.*minus the price") as raised:
        build(tmp_path, f"id,{price},none\n1,0.1,-3\n2,0.2,-4\n", wrong_sign=remedy)
    assert "--wrong-sign" not in str(raised.value)


@pytest.mark.parametrize("price", ["price", "log(price)"])
@pytest.mark.parametrize(("middle", "doubted"), [(0.1, True), (-0.1, False)])
def test_the_sign_is_doubted_where_most_like_higher_prices(
    tmp_path, caplog, price, middle, doubted
):
    build(tmp_path, f"id,{price},none\n1,0.1,-3\n2,{middle},-4\n3,-0.1,-2\n")
    assert "pull prices" in caplog.text and ("minus the price" in caplog.text) == doubted
