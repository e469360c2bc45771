"""Sharing a check among processes changes neither its verdict nor its reason."""

import multiprocessing
import os
import signal
import sys
import time

import pytest

import mmnl_convex as mc
from mmnl_convex.checker import helpers, tree
from mmnl_convex.errors import NotChecked
from tests import forcing
from tests.checker.samples import sample
from tests.checker.test_guards import CASES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="helpers are forks")


@pytest.fixture(autouse=True)
def share_everything(monkeypatch):
    monkeypatch.setattr(helpers, "WORTH_A_FORK", 0)
    yield
    assert not multiprocessing.active_children()


def in_helpers(monkeypatch, act):
    """Make a helper do `act` before the steps of each node."""
    parent, take_steps = os.getpid(), tree._take_steps

    def steps(*arguments):
        if os.getpid() != parent:
            act()
        return take_steps(*arguments)

    monkeypatch.setattr(tree, "_take_steps", steps)


def reason(market, data, workers):
    with pytest.raises(mc.CertificateError) as caught:
        mc.verify(market, data, workers=workers)
    return str(caught.value)


@pytest.mark.parametrize("name", ["people", "regions", "equilibrium", "changes", "version 1"])
def test_helpers_take_part_and_prove_the_same(name, monkeypatch, tmp_path):
    in_helpers(monkeypatch, (tmp_path / "helped").touch)
    alone = mc.verify(*sample(name), workers=1).to_dict()
    assert not (tmp_path / "helped").exists()
    assert mc.verify(*sample(name), workers=3).to_dict() == alone
    assert (tmp_path / "helped").exists()


@pytest.mark.parametrize("case", range(0, len(CASES), 5))
def test_tampering_is_rejected_for_the_same_reason(case):
    name, tamper, _ = CASES[case]
    market, data = sample(name)
    tamper(data)
    with forcing.excesses_as_arrays():
        shared = reason(market, data, 4)
    assert shared == reason(market, data, 1)


def test_a_helper_that_dies_has_proved_nothing(monkeypatch):
    in_helpers(monkeypatch, lambda: os.kill(os.getpid(), signal.SIGKILL))
    market, data = sample("people")
    assert mc.verify(market, data, workers=2).gap < 2e-6
    data["nodes"] = [{"steps": []}]
    assert "this leaf may hold prices" in reason(market, data, 2)


def test_the_time_limit_ends_helpers_too(monkeypatch):
    in_helpers(monkeypatch, lambda: time.sleep(600))
    with pytest.raises(NotChecked, match="takes over"):
        mc.verify(*sample("people"), workers=2, time_limit=0.3)
