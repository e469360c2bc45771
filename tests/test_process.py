"""Living in a user's process: forks, other threads, floating-point modes and standard output."""

import ctypes
import multiprocessing
import os
import platform
import sys
import threading
from contextlib import contextmanager
from importlib import import_module

import pytest
from scipy import optimize

import mmnl_convex as mc
from mmnl_convex import threads
from mmnl_convex.convex import solvers


@contextmanager
def held_by_another_thread(*locks):
    taken, done = threading.Event(), threading.Event()

    def hold():
        with locks[0], locks[1], locks[2]:
            taken.set()
            done.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    taken.wait()
    try:
        yield
    finally:
        done.set()
        thread.join()


def solve_and_verify(market):
    result = mc.solve(market, certificate=True)
    sys.exit(0 if result.method == "bisection" and mc.verify(result).gap <= 1e-6 else 1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_does_not_wait_for_locks_that_another_thread_held(similar):
    checker = import_module("mmnl_convex.checker.verify")
    locks = solvers._ONE_AT_A_TIME, threads._ONE_BLAS_THREAD._lock, checker._precision_lock
    worker = multiprocessing.get_context("fork").Process(target=solve_and_verify, args=[similar])
    with held_by_another_thread(*locks):
        worker.start()
    worker.join(120)
    worker.kill()
    assert worker.exitcode == 0


@contextmanager
def flushing_to_zero():
    libm, saved = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    flushed = (ctypes.c_uint32 * 8)(*saved[:7], saved[7] | 0x8040)
    libm.fesetenv(flushed)
    try:
        yield
    finally:
        libm.fesetenv(saved)


@pytest.mark.skipif(
    (platform.libc_ver()[0], platform.machine()) != ("glibc", "x86_64"), reason="sets x86 flags"
)
def test_nothing_is_proved_where_tiny_numbers_are_flushed_to_zero(two_peaks):
    result = mc.solve(two_peaks, certificate=True)
    with flushing_to_zero():
        for prove in (mc.solve, mc.frontier, mc.bounds, mc.check):
            with pytest.raises(mc.SolverError, match="flushes tiny numbers"):
                prove(two_peaks)
        with pytest.raises(mc.CertificateError, match="not checked: this process flushes"):
            mc.verify(result)
    assert mc.verify(result).gap <= 1e-6


def test_what_highs_prints_is_dropped_and_all_else_is_kept(intel, monkeypatch, capfd):
    def chatty(*args, milp=optimize.milp, **options):
        os.write(1, b"HighsMipSolverData::transformNewIntegerFeasibleSolution tmpSolver.run();\n")
        os.write(1, b"another thread\n")
        return milp(*args, **options)

    monkeypatch.setattr(optimize, "milp", chatty)
    mc.solve(intel, price_step=50, min_share=0.6, starts=0, global_bound=False)
    assert set(capfd.readouterr().out.splitlines()) == {"another thread"}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("P1 <= 1e-200 * P2", "line 1 .* lost in the other's rounding"),
        ("revenue >= 1e308", "proved that no prices meet revenue"),
        ("margin >= -1e308", "goal margin >= -1e.308 has numbers too large"),
        ("P1 >= 1e308", "rule P1 >= 1e.308 asks for prices too large"),
        ("P1 in 1e308", "'P1' has a price point too large"),
        ("average(P1: 1e308, P2: 1e308) <= 300", "line 1 .* too large to add up"),
    ],
)
def test_absurd_numbers_in_rules_get_an_error(intel, tmp_path, line, reason):
    (tmp_path / "rules.txt").write_text(line)
    with pytest.raises(mc.InputError, match=reason):
        mc.solve(intel, rules=mc.read_rules(tmp_path / "rules.txt", intel))


def test_the_smallest_float_as_a_price_step_gets_an_error(cli):
    status, _, err = cli("solve", "intel", "--price-step", "5e-324")
    assert (status, err.count("\n"), "too many digits" in err) == (2, 1, True)
