"""What a run does about its time limit. How long it takes is in the benchmark."""

import itertools
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import budget
from mmnl_convex.model.sellers import Sellers
from tests import families
from tests.rivals.markets import INTEL, random_market


@pytest.fixture
def overdue_after(monkeypatch):
    """Lets a run ask some number of times whether it is too late, before it is."""

    def after(times):
        asked = itertools.count()
        monkeypatch.setattr(budget.Budget, "is_overdue", lambda _: next(asked) >= times)

    return after


def test_a_limit_that_is_not_reached_changes_nothing(two_peaks):
    proofs = [
        mc.solve(two_peaks, time_limit=limit, rules=mc.ShareGoal(at_most=0.3), certificate=True)
        for limit in (10, 25, None)
    ]
    assert proofs[0].certificate.data == proofs[1].certificate.data == proofs[2].certificate.data


def test_no_stage_is_cut_short_in_the_first_half_of_a_run():
    run = budget.Budget(1000)
    assert run.part(0.01).part(0.01).seconds == pytest.approx(500, abs=20)
    late = budget.Budget(1000, run.started - 600)
    assert late.part(0.1).seconds == pytest.approx(40, abs=2)


def test_firms_that_time_did_not_reach_have_no_bound_and_no_verdict(overdue_after):
    overdue_after(0)
    result = mc.equilibrium(INTEL, certificate=True, workers=1)
    found = mc.verify(result, rules=[])
    assert result.status == found.status == "undecided"
    assert [firm.gain[1] for firm in result.firms.values()] == [np.inf] * 3
    assert "not worked out" in str(result) and "not worked out" in str(found)
    result.certificate.data["equilibrium"]["status"] = "equilibrium"
    with pytest.raises(mc.CertificateError, match="does not prove 'equilibrium'"):
        mc.verify(result)


def test_a_frontier_says_how_many_points_time_allowed(intel, overdue_after):
    overdue_after(0)
    curve = mc.frontier(intel, points=1000, certificate=True)
    assert "Time ran out after 0 of 1000 points." in curve.notes
    assert mc.verify(curve).upper_bound >= 362.4114


def test_a_sample_that_time_did_not_reach_has_no_held_out_gain():
    result = mc.solve(families.conjoint(3, 30, 0), time_limit=0, sample=True)
    assert result.sample.held_out_gain is None and "time limit was reached" in str(result)


def test_sizes_that_cannot_be_served_are_refused(intel):
    with pytest.raises(mc.InputError, match="10,000 points at most"):
        mc.frontier(intel, points=100_000)
    wide = families.general_b(10_000, 2, 0)
    with pytest.raises(mc.InputError, match="goals on 10,000 products are too many"):
        mc.solve(wide, rules=[mc.ShareGoal(name, at_most=0.01) for name in wide.products])
    with pytest.raises(mc.InputError, match="2,000 firms at most"):
        mc.equilibrium(wide.replace(firms=wide.products))
    with pytest.raises(mc.InputError, match="cannot be kept; raise it"):
        mc.solve(families.general_b(1500, 1000, 0), time_limit=0.1)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_all_firms_folded_in_one_pass_are_the_firms_folded_one_by_one(seed, curved):
    market = random_market(seed, curved)
    sellers = Sellers(market, market.current_prices)
    for firm in market.firm_names:
        alone = market.for_firm(firm)
        prices = alone.current_prices
        assert sellers[firm].shares(prices) == pytest.approx(alone.shares(prices), rel=1e-12)


ENDLESS = """
import mmnl_convex as mc
from tests import families

def progress(step, told=[]):
    if not told:
        told.append(print("started", flush=True))

if __name__ == "__main__":
    market = families.conjoint(60, 300, 0).replace(firms=["A", "B", "C"] * 20)
    options = {"gap": 1e-11, "time_limit": None, "workers": 2, "progress": progress}
    result = mc.equilibrium(market, check=True, **options)
    print(*{firm.stopped for firm in result.firms.values()})
"""


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups")
def test_ctrl_c_stops_the_workers_and_the_firms_that_wait(tmp_path):
    (script := tmp_path / "endless.py").write_text(ENDLESS)
    env = os.environ | {"PYTHONPATH": os.getcwd()}
    with subprocess.Popen(
        [sys.executable, script], stdout=subprocess.PIPE, text=True, env=env, start_new_session=True
    ) as run:
        try:
            assert run.stdout.readline() == "started\n"
            os.killpg(run.pid, signal.SIGINT)
            assert run.communicate(timeout=120)[0] == "interrupted\n"
        finally:
            run.kill()
