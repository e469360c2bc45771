import json
import subprocess
import sys
from unittest import mock

import pytest

from mmnl_convex.games.stationary import stationary_prices
from mmnl_convex.local.single_change import best_single_change
from mmnl_convex.results.effects import rule_effects
from tests.conftest import ROOT
from tests.families import conjoint

INTEL = ROOT / "examples" / "intel.csv"


def test_solve_prints_the_answer(cli):
    status, out, _ = cli("solve", INTEL)
    assert status == 0
    assert all(text in out for text in ("608.43", "365.02", "1208.74", "362.41 ", "normalised"))


def test_solve_json(cli):
    _, out, err = cli("solve", INTEL, "--json")
    data = json.loads(out)
    assert data["prices"] == pytest.approx({"P1": 608.43, "P2": 365.02, "P3": 1208.74}, abs=5e-3)
    assert data["gap"] == (data["upper_bound"] - data["profit"]) / data["profit"] <= 1e-6
    assert [data[k] for k in ("status", "method", "quasiconcavity")] == [
        "optimal",
        "multistart",
        "refuted",
    ]
    assert data["seconds"] > 0 < data["market_share"] < 1
    assert "normalised" in err


def test_without_the_global_bound_the_gap_is_honest(cli):
    data = json.loads(cli("solve", INTEL, "--no-global-bound", "--json")[1])
    assert (data["status"], round(data["gap"], 2)) == ("bounded", 0.34)


@pytest.mark.parametrize(
    ("arguments", "key", "value", "words"),
    [
        (["bounds", INTEL], "upper_bound", 487.09907, "b differs"),
        (["check", "two_peaks"], "quasiconcavity", "refuted", "midpoint"),
        (["audit", INTEL], "gap", 0.387017, "not a stationary point"),
        (["audit", INTEL, "--prices", "P3=650,P1=120,P2=182"], "profit", 275.2, "given"),
        (["solve", "two_peaks", "--min-share", "50%"], "profit", 0.107948, "share >= 0.5"),
        (
            ["solve", "similar_segments", "--trace", "--solver", "scs"],
            "method",
            "bisection",
            "SCS",
        ),
    ],
)
def test_commands_as_text_and_as_json(cli, arguments, key, value, words):
    assert words in cli(*arguments)[1]
    expected = value if isinstance(value, str) else pytest.approx(value, rel=1e-3)
    assert json.loads(cli(*arguments, "--json")[1])[key] == expected


@pytest.mark.parametrize(
    "command", [["solve"], ["audit", "--prices", "1"], ["frontier", "--points", "2"]]
)
def test_certificates_round_trip(cli, tmp_path, command):
    path = tmp_path / "proof.json"
    assert cli(command[0], "two_peaks", *command[1:], "--certificate", path)[0] == 0
    assert json.loads(cli("verify", "two_peaks", path, "--json")[1])["verified"]
    status, _, err = cli("verify", INTEL, path)
    assert (status, "other products" in err) == (1, True)


def test_several_files_and_one_bad(cli):
    status, out, err = cli("solve", INTEL, "missing.csv", "two_peaks", "--json")
    assert [r["status"] for r in json.loads(out)["results"]] == ["optimal", "failed", "optimal"]
    assert (status, "missing.csv" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.csv"], "missing.csv"),
        (["solve", INTEL, "--gap", "nan"], "gap must be"),
        (["solve", INTEL, "--time-limit", "-1"], "time limit must be"),
        (["solve", INTEL, "--seed", "-1"], "seed must be"),
        (["solve", INTEL, "--min-share", "60"], "0.6 is 60%"),
        (
            ["solve", INTEL, "--min-share", "0.6", "--method", "bisection"],
            "takes no goals, share target",
        ),
        (["solve", INTEL, "--rules", "missing.txt"], "missing.txt"),
        (["solve", INTEL, "--certificate", INTEL], "already uses"),
        (["solve", INTEL, "--report", "no/such/folder.html"], "does not exist"),
        (["solve", INTEL, INTEL, "--certificate", "c.json"], "one market"),
        (["audit", "two_peaks"], "--prices"),
        (["audit", INTEL, "--prices", "1,2"], "2 values for 3 products"),
        (["audit", INTEL, "--prices", "1,x,3"], "takes numbers"),
        (["frontier", INTEL, "--shares", "1.5"], "a share"),
        (["verify", INTEL, "missing.json"], "missing.json"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, arguments, words):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_long_work_shows_its_stages_in_a_log_and_on_one_line_of_a_terminal(cli, monkeypatch):
    monkeypatch.setattr("mmnl_convex.cli.progress.monotonic", lambda: 0)
    assert cli("solve", INTEL)[2] == ""
    clock = iter(range(0, 10**9, 10))
    monkeypatch.setattr("mmnl_convex.cli.progress.monotonic", lambda: next(clock))
    logged = cli("solve", INTEL, "--stress", "10%")[2]
    assert " s: finding good prices\n" in logged and " of 4 markets solved\n" in logged
    assert "\r" not in logged
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = cli("solve", INTEL)[2]
    assert "proving the bound; nodes 1, best 362.41" in shown and "\n" not in shown


def test_adding_the_stress_test_to_a_page_repeats_no_search(cli, tmp_path):
    page = tmp_path / "r.html"
    with mock.patch("mmnl_convex.report.subject.rule_effects", wraps=rule_effects) as search:
        cli("frontier", INTEL, "--shares=0.6", "--stress=0.2", "--report", page)
    assert search.call_count == 1 and "If the estimates are off" in page.read_text("utf-8")


def test_nor_does_it_repeat_the_rivals_reply_or_the_single_change(cli, tmp_path):
    market, page = tmp_path / "market.csv", tmp_path / "r.html"
    conjoint(3, 4, 1).replace(firms=["us", "us", "them"]).write(market)
    with (
        mock.patch(
            "mmnl_convex.games.reaction.stationary_prices", wraps=stationary_prices
        ) as reply,
        mock.patch("mmnl_convex.report.advice.best_single_change", wraps=best_single_change) as one,
    ):
        cli("solve", market, "--firm=us", "--gap=1e-2", "--stress=0.2", "--report", page)
    assert reply.call_count == 2  # to the current prices, and to the recommended ones
    assert one.call_count == 1 and "If the estimates are off" in page.read_text("utf-8")


def test_everything_is_delivered_before_the_stress_test(cli, monkeypatch, tmp_path):
    def failing(*_, workers):
        assert workers >= 1
        raise KeyboardInterrupt

    monkeypatch.setattr("mmnl_convex.results.stressing.stress", failing)
    files = {"--certificate": "c.json", "--report": "r.html", "-o": "f.csv"}
    options = [part for flag, name in files.items() for part in (flag, tmp_path / name)]
    status, _, said = cli("frontier", INTEL, "--shares=0.6", "--stress=0.2", "--json", *options)
    assert status == 130 and "The most profit found is 362.41" in said
    assert {path.name for path in tmp_path.iterdir()} == set(files.values())


@pytest.mark.parametrize(
    ("arguments", "absent"), [(["--help"], "numpy"), (["solve", "intel"], "cvxpy")]
)
def test_heavy_modules_load_only_when_needed(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "mmnl_convex", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    assert "argparse" in run.stderr
    assert absent not in run.stderr
    assert "cvxpy" not in run.stderr
