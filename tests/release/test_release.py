"""The names and flags of every release are still offered, and the files of the first still open.

The files here are never regenerated.
"""

import json
from pathlib import Path

import pytest

from mmnl_convex import load_example, verify
from mmnl_convex.cli import build_parser
from tests.release import surface

HERE = Path(__file__).parent
RELEASES = [
    json.loads((HERE / folder / "offered.json").read_text(encoding="utf-8"))
    for folder in ("", "second", "third")
]
OFFERED = RELEASES[0]


def offered(kind):
    return [pytest.param(*pair, id=pair[0]) for each in RELEASES for pair in each[kind].items()]


def assert_takes(now, before):
    """Every call that fitted `before` means the same to `now`."""
    by_position = [a for a in before if a[0] != "*"]
    for old, new in zip(by_position, now[: len(by_position)], strict=True):
        assert old in (new, new.split("=")[0])  # an argument may gain a default
    named = {a.lstrip("*") for a in now}
    assert {a[1:] for a in before if a[0] == "*" and a[1] != "*"} <= named
    assert any(a[:2] == "**" for a in now) or not any(a[:2] == "**" for a in before)
    assert all("=" in a or a[:2] == "**" for a in now if a not in before)


@pytest.mark.parametrize(("path", "members"), offered("names"))
def test_names_arguments_and_fields(path, members):
    now = surface.describe(surface.find(path))
    for member, before in members.items():
        assert member in now
        if before is not None:
            assert_takes(now[member], before)


@pytest.mark.parametrize(("command", "flags"), offered("flags"))
def test_flags_and_their_defaults(command, flags):
    assert flags.items() <= surface.flags(build_parser())[command].items()


@pytest.mark.parametrize("command", OFFERED["json"])
def test_json_keys(cli, command):
    more = {"frontier": ["--shares", "0.6"], "verify": [HERE / "intel_rules.json"]}
    printed = json.loads(cli(command, "intel", *more.get(command, ()), "--json")[1])
    assert set(OFFERED["json"][command]) <= set(printed)


@pytest.mark.parametrize(
    ("market", "name"),
    [("intel", "intel_rules"), ("intel", "intel_share"), ("two_peaks", "two_peaks_frontier")],
)
def test_version_1_certificates_prove_what_they_did(market, name):
    stored = json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))
    proofs = verify(load_example(market), HERE / f"{name}.json").proofs
    assert stored["version"] == 1
    for proof, claim in zip(proofs, stored.get("points", [stored]), strict=True):
        assert claim["profit"] <= proof.profit <= proof.upper_bound == claim["upper_bound"]
        assert (proof.min_share, proof.max_share) == (claim["min_share"], claim["max_share"])
        assert proof.rules == tuple((r["coefficients"], r["limit"]) for r in claim["rules"])
