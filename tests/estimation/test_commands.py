"""The `fit` and `build` commands."""

import argparse
import json

import pytest

from mmnl_convex.cli import build, fit
from mmnl_convex.errors import InputError
from mmnl_convex.estimation.build import build_market
from mmnl_convex.inputs.market_file import read_market

from ..inputs.helpers import EXAMPLES, assert_same_market, save

DATA = EXAMPLES / "data"
SALES, PRODUCTS = DATA / "simulated_sales.csv", DATA / "printer_products.csv"
CLASSES = DATA / "printer_classes.csv"


@pytest.fixture
def run(capsys):
    parser = argparse.ArgumentParser()
    commands = parser.add_subparsers()
    build.register(commands)
    fit.register(commands)

    def run(*words):
        args = parser.parse_args(list(map(str, words)))
        assert args.run(args) == 0
        return capsys.readouterr().out

    return run


def test_from_sales_to_a_market_file(tmp_path, run):
    model, market = tmp_path / "model.csv", tmp_path / "market.csv"
    report = run("fit", SALES, "--regressors", "speed, price", "--holdout-last", 2, "-o", model)
    assert "Estrella" in report and "'2024-11', '2024-12'" in report
    assert "Wrote" in run("build", model, PRODUCTS, "-o", market)
    printed = save(tmp_path, run("build", model, PRODUCTS))
    assert_same_market(read_market(printed), read_market(market))
    assert read_market(market).products == ("Basic", "Plus", "Pro")


def test_a_redirected_market_keeps_its_names_in_any_locale(tmp_path, run, monkeypatch):
    products = save(tmp_path, PRODUCTS.read_text().replace("Basic", "Caf\u00e9"))
    with (
        (tmp_path / "market.csv").open("w", encoding="ascii") as out,
        monkeypatch.context() as patch,
    ):
        patch.setattr("sys.stdout", out)
        run("build", CLASSES, products)
    assert read_market(tmp_path / "market.csv").products[0] == "Caf\u00e9"


def test_fit_as_json(run):
    lists = [
        word for k in ("home", "office", "school") for word in ("--regressors-for", k, "price")
    ]
    result = json.loads(run("fit", SALES, "--json", "--holdout", "2023-01", *lists))
    assert result["holdout"] == ["2023-01"]
    assert list(result["segments"]["home"]["coefficients"]) == ["price", "none"]


@pytest.mark.parametrize(
    ("flags", "first"),
    [
        ([], 0.62),
        (["--weights", "equal"], 0.5),
        (["--weights", "1,3"], 0.25),
        (["--weights", "Class2=1, Class1=3"], 0.75),
        (["--logits", "Class2=0"], 0.5),
    ],
)
def test_build_as_json(run, flags, first):
    result = json.loads(run("build", CLASSES, PRODUCTS, "--json", *flags))
    assert result["weights"]["Class1"] == pytest.approx(first)
    assert result["rows"][0]["b"] == 0.021


def test_bad_arguments(tmp_path, run):
    for flags, message in [
        (["--weights", "a,b"], "takes numbers"),
        (["--weights", "Class1=1,3"], "takes numbers"),
        (["-o", CLASSES], "already uses that file"),
        (["-o", tmp_path / "market.xlsx"], "not written"),
    ]:
        with pytest.raises(InputError, match=message):
            run("build", CLASSES, PRODUCTS, *flags)


@pytest.mark.parametrize(
    ("spread", "advice"),
    [("sd_speed,0.1\n", "fewer than 1,024 draws with --draws"), ("", "smaller input")],
)
def test_running_out_of_memory_is_one_line(tmp_path, cli, monkeypatch, spread, advice):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr("mmnl_convex.estimation.assembling.market.assemble", exhausted)
    model = save(tmp_path, "name,estimate\nprice,-0.1\nspeed,1\n" + spread)
    status, out, err = cli("build", model, PRODUCTS)
    assert (status, out) == (1, "")
    assert err.splitlines()[-1].startswith("mmnl-convex: error: build ran out of memory")
    assert advice in err.splitlines()[-1]


def test_a_capped_wrong_sign_is_one_warning(tmp_path, run, caplog):
    model, line = tmp_path / "model.csv", tmp_path / "line.csv"
    model.write_text("name,estimate\nprice,-0.1\nsd_price,0.1\nspeed,1\nnone,0\n")
    line.write_text("product,speed,price_max\nP,2,9\nQ,4,9\n")

    def levels():
        return [r.levelname for r in caplog.records if "pull prices" in r.getMessage()]

    assert "With the next seed" in run("build", model, line, "--draws", 16, "--json")
    assert levels() == ["WARNING"]
    caplog.clear()
    build_market(model, line, draws=16)
    assert levels() == ["WARNING"]


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match=r"build_market.*'price_center'"):
        build_market(CLASSES, PRODUCTS, price_center=1)
