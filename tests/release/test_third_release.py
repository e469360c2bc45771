"""Whatever commit a2f8254 offered is still offered. The files in `third` are never regenerated."""

import json
from pathlib import Path

import pytest

import mmnl_convex as mc
from tests.release.test_second_release import assert_holds

HERE = Path(__file__).parent / "third"
PROVED = json.loads((HERE / "offered.json").read_text(encoding="utf-8"))["proved"]


@pytest.mark.parametrize("name", PROVED)
def test_version_3_certificates_prove_what_they_did(intel, name):
    market = intel if name.startswith("intel") else mc.Market.read(HERE / "firms.csv")
    found = mc.verify(market, HERE / f"{name}.json.xz")
    assert_holds(json.loads(json.dumps(found.to_dict())), PROVED[name])


def test_stored_implied_costs_are_known_as_such():
    market, game = mc.Market.read(HERE / "firms.csv"), HERE / "firms_merger.json.xz"
    found = mc.verify(market, game, gap=0.01, merge=["North", "South"], implied_costs=True)
    assert (found.not_told, market.respondents) == ({}, tuple("aabbcc"))


@pytest.mark.parametrize(
    ("table", "options", "profit"),
    [
        (
            "printer_mixed.csv",
            "--rename rename.txt --covariance printer_covariance.csv",
            51.5127958714182,
        ),
        ("printer_by_person.csv", "--people printer_people.csv", 37.527152926433544),
    ],
)
def test_people_covariance_and_rename_files(cli, monkeypatch, tmp_path, table, options, profit):
    monkeypatch.chdir(HERE)
    cli("build", table, "printer_products.csv", "-o", tmp_path / "m.csv", *options.split())
    market = mc.Market.read(tmp_path / "m.csv")
    assert market.profit(market.current_prices) == pytest.approx(profit, rel=1e-12)
