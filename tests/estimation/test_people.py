"""Terms that depend on the customer, against shares worked out for each person."""

import numpy as np
import pytest
from scipy.special import expit

import mmnl_convex as mc

from .helpers import BASE, LINE, NODE_WEIGHTS, NODES, PRICES, build, chances, flat

PEOPLE = "income,region,weight\n2,North,1\n5,South,3\n4,North,4\n"
INCOME, SOUTH, SIZES = np.array([2, 5, 4.0]), np.array([0, 1, 0]), np.array([1, 3, 4]) / 8


@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("speed:income", {"speed": 0.4 + 0.1 * INCOME}),
        ("income:speed", {"speed": 0.4 + 0.1 * INCOME}),
        ("speed.income", {"speed": 0.4 + 0.1 * INCOME}),
        ("b_speed_income", {"speed": 0.4 + 0.1 * INCOME}),
        ("I(speed * income)", {"speed": 0.4 + 0.1 * INCOME}),
        ("price/income", {"price": -0.2 + 0.1 / INCOME}),
        ("price*region=South", {"price": -0.2 + 0.1 * SOUTH}),
        ("none:regionSouth", {"none": -1 + 0.1 * SOUTH}),
        ("speed:South:income", {"speed": 0.4 + 0.1 * SOUTH * INCOME}),
    ],
)
def test_a_taste_varies_with_a_trait(tmp_path, name, changed):
    market = build(tmp_path, flat(BASE | {name: 0.1}), people=PEOPLE)
    assert market.shares(PRICES) == pytest.approx(chances(**changed) @ SIZES)


def test_a_term_needs_no_main_effect(tmp_path):
    model = flat({"price/income": -0.6, "none": -1, "income:B": 0.2})
    market = build(tmp_path, model, people=PEOPLE)
    assert market.b[0] == pytest.approx(0.6 / INCOME)
    assert market.a == pytest.approx(np.array([np.ones(3), 1 + 0.2 * INCOME]))


@pytest.mark.parametrize(
    "people", ["income\n5\n", "Panel\n\nincome\n5\n", {"income": [5]}, "kind,income\nall,5\n"]
)
def test_one_column_and_one_row_are_enough(tmp_path, people):
    market = build(tmp_path, flat(BASE | {"speed.income": 0.1}), people=people)
    assert market.shares(PRICES) == pytest.approx(chances(speed=0.9)[:, 0])


CLASSES = {
    "gmnl": flat(
        {f"class.1.{name}": value for name, value in BASE.items()}
        | {"class.2.price": -0.4, "class.2.speed": 0.1, "class.2.none": -2, "(class)2": -0.5}
        | {"regionSouth:class2": 0.9, "class2:income": 0.2}
    ),
    "the table": "class,price,speed,none,logit,logit:South,logit:income\n"
    "1,-0.2,0.4,-1,0,0,0\n2,-0.4,0.1,-2,-0.5,0.9,0.2\n",
}


@pytest.mark.parametrize("layout", CLASSES)
def test_membership_varies_with_traits(tmp_path, layout, caplog):
    caplog.set_level("INFO")
    second = SIZES @ expit(-0.5 + 0.9 * SOUTH + 0.2 * INCOME)
    market = build(tmp_path, CLASSES[layout], people=PEOPLE)
    by_class = chances([-0.2, -0.4], [0.4, 0.1], [-1, -2])
    assert market.shares(PRICES) == pytest.approx(by_class @ [1 - second, second])
    assert f"2 {second:.2%}" in caplog.text
    assert market.respondents == ("person 1", "person 2", "person 3") * 2
    averaged = build(tmp_path, CLASSES[layout], weights=[0.6, 0.4])
    assert averaged.shares(PRICES) == pytest.approx(by_class @ [0.6, 0.4])


def test_membership_and_taste_vary_together(tmp_path):
    model = "class,price,speed,none,logit,logit:income,speed:income\n"
    model += "a,-0.2,0.4,-1,0,,0.1\nb,-0.4,0.1,-2,-2,0.6,\n"
    second = expit(-2 + 0.6 * INCOME)
    exact = chances(speed=0.4 + 0.1 * INCOME) * (1 - second) + chances(-0.4, 0.1, -2) * second
    assert build(tmp_path, model, people=PEOPLE).shares(PRICES) == pytest.approx(exact @ SIZES)


@pytest.mark.parametrize(
    ("place", "slope"),
    [
        ("inside", lambda z, income: -np.exp(-1.5 + 0.4 * z - 0.05 * income)),
        ("outside", lambda z, income: -np.exp(-1.5 + 0.4 * z) - 0.05 * income),
    ],
)
def test_a_lognormal_asks_where_the_term_stands(tmp_path, place, slope):
    model = flat(BASE | {"price": -1.5, "sd_price": 0.4, "price.income": -0.05})
    options = {"people": PEOPLE, "distribution": {"price": "lognormal"}}
    with pytest.raises(mc.InputError, match=f"price.income=price.income:{place}"):
        build(tmp_path, model, **options)
    market = build(tmp_path, model, rename=f"price.income=price.income:{place}", **options)
    exact = np.transpose([chances(price=slope(NODES, x)) @ NODE_WEIGHTS for x in INCOME]) @ SIZES
    assert market.shares(PRICES) == pytest.approx(exact, abs=2e-4)


def test_a_term_may_itself_be_random_and_many_people_share_the_draws(tmp_path):
    incomes = np.linspace(1, 5, 200)
    model = flat(BASE | {"speed:income": 0.1, "sd.speed:income": 0.2})
    market = build(tmp_path, model, people={"income": incomes})
    exact = [chances(speed=0.4 + (0.1 + 0.2 * NODES) * x) @ NODE_WEIGHTS for x in incomes]
    assert market.n_segments == 200 * 16
    assert market.shares(PRICES) == pytest.approx(np.mean(exact, axis=0), abs=1e-3)


def test_with_curves_and_willingness_to_pay(tmp_path):
    model = flat({"price=10": 0, "price=20": -2, "price=20:income": 0.2, "none": 0})
    curved = build(tmp_path, model, "product,price\nA,10\n", people=PEOPLE)
    assert curved.tested_utilities[0][1] == pytest.approx(-2 + 0.2 * INCOME)
    model = flat({"scalePar": 0.2, "speed": 2, "none": -5, "speed:income": 0.5})
    exact = chances(speed=0.4 + 0.1 * INCOME) @ SIZES
    assert build(tmp_path, model, people=PEOPLE).shares(PRICES) == pytest.approx(exact)


def test_respondents_meet_their_own_traits(tmp_path):
    model = "respondent,price,speed,none,speed:income\nR1,-0.2,0.4,-1,0.1\nR2,-0.3,0.2,-1,0.1\n"
    market = build(tmp_path, model, people="respondent,income\nR2,5\nR1,2\n")
    assert market.shares(PRICES) == pytest.approx(chances([-0.2, -0.3], [0.6, 0.7]).mean(axis=1))
    with pytest.raises(mc.InputError, match="'R2' has no row"):
        build(tmp_path, model, people="respondent,income\nR3,5\nR1,2\n")


TASTE = flat(BASE | {"speed:income": 0.1})
BY_REGION = flat(BASE | {"speed:region=South": 0.1})


@pytest.mark.parametrize(
    ("model", "people", "message"),
    [
        (TASTE, "income,weight\n2,1\n,1\n", "row 3, column 'income': the cell is blank"),
        (TASTE, "income,weight\n2,1\nhigh,1\n", "row 3, column 'income'"),
        (TASTE, "income,weight\n2,1\n3,-1\n", "row 3.*>= 0"),
        (TASTE, "income,weight\n2,0\n", "every weight is 0"),
        (TASTE, "income,wieght\n2,1\n", "looks like 'weight'"),
        (TASTE, "income,share\n2,0.4\n3,0.6\n", "call it 'weight'"),
        (TASTE, "id,income\n1,2\n1,3\n", "rows 2 and 3"),
        (TASTE, "age,weight\n2,1\n", "'speed:income' is no.*trait in --people"),
        (flat(BASE), PEOPLE, "no variable depends"),
        (flat(BASE | {"income": 1}), PEOPLE, "'income' is no.*none:TRAIT"),
        (flat(BASE | {"price/income": 0.1}), "income\n0\n", "divides by it"),
        (flat(BASE | {"speed:weight": 0.1}), PEOPLE, "how much each row counts"),
        (flat(BASE | {"price:speed": 0.01}), "speed\n2\n", "another meaning"),
        (BY_REGION, "region\nNorth\nS\n", "nobody's region is 'South'"),
        (BY_REGION, "region\nSouth\nsouth\n", "differ only"),
        (BY_REGION, "region,weight\nSouth,1\nNA,1\n", "row 3.*no level"),
        (CLASSES["the table"].replace(",logit,", ",weight,"), PEOPLE, "needs its constants"),
        (CLASSES["the table"].replace("-1,0,0,0", "-1,0,0.9,0"), PEOPLE, "same in every class"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, model, people, message):
    with pytest.raises(mc.InputError, match=message):
        build(tmp_path, model, LINE, people=people)


def test_a_level_times_a_trait_is_no_other_level(tmp_path):
    model = flat({"price": -0.2, "none": 0, "body=Oak": 1, "body=Oak:income": 0.1})
    line = "product,body\nA,Oak\nB,Tin\n"
    with pytest.raises(mc.InputError, match="for the person"):
        build(tmp_path, model, line)
    assert build(tmp_path, model, line, people=PEOPLE).a[0] == pytest.approx(1 + 0.1 * INCOME)
