import json
import pickle
import sys

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import Certificate, CertificateError, Market, audit, solve, verify
from tests import oracles
from tests.checker.samples import sample
from tests.conftest import ROOT
from tests.families import curves, steep


def share_target(limit):
    return {"goals": [{"revenue": 0, "shares": 1, "limit": limit, "tolerance": 0}]}


@pytest.fixture
def plain():
    return sample("plain")[1]


@pytest.fixture
def constrained():
    return sample("constrained")[1]


@pytest.mark.parametrize(
    "change",
    [
        {"goals": []},
        share_target(0.5),
        share_target(0.7),
        {"rules": []},
        {"rules": [{"coefficients": {"P2": 1, "P1": -1}, "limit": 100, "tolerance": 0}]},
        {"rules": [{"coefficients": {"P2": 1, "P1": -1}, "limit": 0, "tolerance": 100}]},
        {"prices": {"P1": 1, "P2": 2, "P3": 3}},
    ],
)
def test_a_proof_under_constraints_does_not_pass_for_other_ones(intel, constrained, change):
    with pytest.raises(CertificateError):
        verify(intel, constrained | change)


@pytest.mark.parametrize(
    "change",
    [{}, share_target(0.59), {"goals": []}, {"multipliers": [0]}, {"costs": [0, 0, 0]}],
)
def test_a_proof_by_pricing_the_share_holds_for_that_share_alone(intel, change):
    data = solve(intel, min_share=0.6, starts=1, certificate=True).certificate.data
    assert data["regions"][0]["multipliers"] == pytest.approx([332.88], abs=0.01)
    if not change:
        assert verify(intel, data).gap <= 1e-6
        return
    with pytest.raises(CertificateError):
        verify(intel, data | change | {"regions": [data["regions"][0] | change]})


def test_verification_states_the_constraints_it_checked(intel, constrained):
    text = str(verify(intel, constrained))
    assert ">= 0.6" in text
    assert "P2 - P1 <= 0" in text


def test_a_proof_about_the_lower_peak_cannot_be_passed_off_as_global(two_peaks):
    local = solve(two_peaks.replace(price_min=0.8), certificate=True).certificate.data
    body = {key: value for key, value in local.items() if key != "market"}
    body["regions"][0]["root"]["ceilings"] = (1.001 * two_peaks.segment_optima()).tolist()
    with pytest.raises(CertificateError, match="starts too high"):
        verify(two_peaks, Certificate.about(two_peaks, body))


def shaken(value, rng, odds):
    if isinstance(value, dict):
        return {key: shaken(item, rng, odds) for key, item in value.items()}
    if isinstance(value, list):
        return [shaken(item, rng, odds) for item in value]
    if isinstance(value, float) and rng.random() < odds:
        return value * float(rng.choice([-1, 0, 0.9, 1.1, 1e300]))
    return value


@pytest.mark.parametrize(
    "name", ["pair", "points", "goal", "regions", "people", "ruled people", "curves", "penalty"]
)
def test_no_forgery_gets_a_bound_below_the_optimum_accepted(name):
    market, honest = sample(name)
    rng, best = np.random.default_rng(0), honest[honest["objective"]]
    poor = {
        "prices": poorer_prices(market, honest),
        honest["objective"]: -1e9,
        "upper_bound": best * (1 - 1e-5),
    }
    for odds in [0, *10 ** rng.uniform(-3.5, -1, 25)]:
        parts = {key: shaken(honest[key], rng, odds) for key in ("nodes", "regions")}
        with pytest.raises(CertificateError, match=r"node \d+|root box|multiplier|region|number"):
            verify(market, honest | poor | parts)


def poorer_prices(market, data):
    """Allowed prices that earn less, so that only the tree stands in a lower bound's way."""
    prices = dict(data["prices"])
    prices["P1"] += -0.5 if prices["P1"] + 0.5 > market.price_max[0] else 0.5
    if "P3" in prices:
        prices["P3"] -= 10
    return prices


def test_an_audit_of_the_lower_peak_cannot_claim_it_is_the_best(two_peaks):
    honest = audit(two_peaks, [1.2761], certificate=True).certificate.data
    with pytest.raises(CertificateError, match="node"):
        verify(two_peaks, honest | {"upper_bound": 0.11186})


@pytest.mark.parametrize("field", ["a", "b", "weights", "costs", "price_max"])
def test_a_changed_market_is_rejected(intel, plain, field):
    changed = np.array(intel.sizes if field == "weights" else getattr(intel, field))
    changed.flat[0] = 5000 if field == "price_max" else np.nextafter(changed.flat[0], 9)
    with pytest.raises(CertificateError, match="market has changed"):
        verify(intel.replace(**{field: changed}), plain)


def test_order_and_current_prices_are_not_content(intel, plain):
    names = {"products": intel.products[::-1], "segments": intel.segments[::-1]}
    reordered = Market(intel.a[::-1, ::-1], intel.b[::-1, ::-1], intel.sizes[::-1], **names)
    proof = verify(reordered, plain)
    assert proof.profit == pytest.approx(362.411437, abs=1e-6)
    assert proof.gap <= 1e-2


@pytest.mark.parametrize("junk", [None, "x", [], {}, float("nan"), float("inf"), True, 10**400])
def test_a_malformed_field_is_a_rejection_and_never_a_crash(intel, plain, junk):
    for key in plain:
        if not (key in ("rules", "goals", "price_points") and junk in ([], {})):
            with pytest.raises(CertificateError):
                verify(intel, plain | {key: junk})


@pytest.mark.parametrize(
    "content", [b"", b"{", b"[1]", b"\xff\xfe\x00", b"[" * 100_000, b"\x1f\x8b\x08"]
)
def test_a_malformed_file_exits_with_1(cli, tmp_path, content):
    (tmp_path / "c.json").write_bytes(content)
    status, out, err = cli("verify", "intel", tmp_path / "c.json", "--json")
    assert (status, json.loads(out)["verified"]) == (1, False)
    assert "certificate rejected" in err


def test_a_stored_version_1_certificate_still_verifies(intel):
    proof = verify(intel, ROOT / "tests" / "results" / "intel_version_1.json")
    assert proof.profit < proof.upper_bound < 1.051 * proof.profit


@pytest.mark.parametrize(
    ("name", "start"), [("c.json", b"{"), ("c.json.gz", b"\x1f\x8b"), ("c.xz", b"\xfd7z")]
)
def test_files_round_trip_and_are_compressed_if_their_name_says_so(tmp_path, name, start):
    market = steep(3, 20, 0)
    result, path = solve(market, 1e-3, starts=2, certificate=True), tmp_path / name
    result.certificate.write(path)
    assert path.read_bytes().startswith(start)
    assert verify(market, path).upper_bound == result.upper_bound >= oracles.grid_best(market)[0]
    read = Certificate.read(path)
    path.unlink()
    assert pickle.loads(pickle.dumps(read)).data == result.certificate.data


@pytest.mark.parametrize(
    "rewrite",
    [lambda text: json.dumps(json.loads(text), indent=1), lambda text: text.replace("\n", "\r\n")],
)
def test_a_file_is_plain_json_and_survives_other_tools(tmp_path, rewrite):
    result, path = solve(curves(2, 3, 0), certificate=True), tmp_path / "c.json"
    result.certificate.write(path)
    path.write_bytes(rewrite(path.read_text()).encode())
    assert verify(result.market, path).upper_bound == result.upper_bound


def test_verify_takes_a_result(two_peaks):
    found = audit(two_peaks, [1.0], certificate=True)
    assert verify(found).profit == verify(two_peaks, found).profit == pytest.approx(found.profit)
    with pytest.raises(mc.InputError, match="certificate=True"):
        verify(solve(two_peaks))


def test_a_certificate_does_not_count_against_the_memory_limit(intel):
    assert solve(intel, memory_limit=0.5, certificate=True).status == "optimal"


def test_an_oversized_file_is_refused_unread(cli, tmp_path):
    with open(tmp_path / "c.json", "wb") as file:
        file.truncate(3 * 10**9)
    status, _, err = cli("verify", "intel", tmp_path / "c.json")
    assert (status, err.count("\n"), "over the limit" in err) == (1, 1, True)


def test_a_long_check_shows_its_progress(cli, monkeypatch):
    clock = iter(range(0, 10**6, 2))
    monkeypatch.setattr("mmnl_convex.cli.progress.monotonic", lambda: next(clock))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "1 nodes checked" in cli("verify", "intel", ROOT / "tests/release/intel_rules.json")[2]
