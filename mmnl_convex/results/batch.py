"""`solve_many`: many markets at once, on any executor."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from ctypes import c_bool
from dataclasses import dataclass
from functools import partial
from multiprocessing import RawValue
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from ..budget import Budget, listen_to
from ..display import Block, Cell, Displayable, Table, ceiling, number, percent
from ..errors import InputError, SolverError
from ..files import PathLike
from ..frames import records_frame
from ..keywords import spelt_out
from ..model.market import Market
from ..model.problem import as_rules
from ..model.validation import as_count
from ..options import SolveOptions
from ..stages import stage
from .solution import Result
from .solving import solve

if TYPE_CHECKING:
    import pandas as pd

Source = Market | PathLike
MOST_WORKERS_ON_WINDOWS = 61  # it can wait on no more processes at once
SECONDS_BETWEEN_LOOKS = 0.02


@dataclass(frozen=True, eq=False)
class Outcome:
    """One market's `result`, or the `error` that stopped it."""

    name: str
    result: Result | None = None
    error: Exception | None = None

    @property
    def message(self) -> str | None:
        """The error in words."""
        if self.error is None:
            return None
        expected = isinstance(self.error, InputError | SolverError)
        return str(self.error) if expected else f"{type(self.error).__name__}: {self.error}"

    def to_dict(self) -> dict[str, Any]:
        body = self.result.to_dict() if self.result else {"status": "failed", "error": self.message}
        return {"name": self.name, **body}


class Batch(Displayable, tuple[Outcome, ...]):
    """A tuple of outcomes, in the order of the markets, that prints as a table."""

    def to_dict(self) -> dict[str, Any]:
        return {"results": [outcome.to_dict() for outcome in self]}

    def to_frame(self) -> pd.DataFrame:
        """A row for each market, by name."""
        names = [
            "name",
            "status",
            "profit",
            "upper_bound",
            "gap",
            "market_share",
            "seconds",
            "error",
            "objective",
            "value",
        ]
        return records_frame([outcome.to_dict() for outcome in self], names, "name")

    def table(self) -> Table:
        rows: list[tuple[Cell, ...]] = [
            (o.name, r.status, number(r.value, 8), ceiling(r.upper_bound), percent(r.gap))
            if (r := o.result)
            else (o.name, "failed", None, None, None)
            for o in self
        ]
        objective = next((o.result.problem.objective_name for o in self if o.result), "profit")
        return Table(("market", "status", objective, "upper bound", "gap"), rows)

    def blocks(self) -> list[Block]:
        return [self.table(), *(f"{o.name}: {o.message}" for o in self if o.error)]


class Job(NamedTuple):
    """A market, and the function that a worker is to call on it."""

    name: str
    market: Market
    run: Callable[[Market], Result]


def _submit(executor: Executor, job: Job) -> Future[Result]:
    """A pool that is already broken gives a failed future, as one that breaks later does."""
    try:
        return executor.submit(_unless_called_off, job.run, job.market)
    except BrokenProcessPool as error:
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed


def _unless_called_off(run: Callable[[Market], Result], market: Market) -> Result:
    """A pool hands its workers a few jobs ahead, which can no longer be cancelled."""
    if Budget().interrupt.value:
        raise SolverError("interrupted")
    return run(market)


def _run(executor: Executor, jobs: list[Job], workers_flag: c_bool | None = None) -> list[Outcome]:
    """On Ctrl-C, jobs that have not begun fail. Local workers return their best so far."""
    budget, outcomes = Budget(), []
    with budget.catching_interrupts():
        futures = [_submit(executor, job) for job in jobs]
        waiting = futures
        while waiting := [future for future in waiting if not future.done()]:
            with stage(f"{len(jobs) - len(waiting)} of {len(jobs)} markets solved"):
                time.sleep(SECONDS_BETWEEN_LOOKS)
            if budget.interrupt.value:
                if workers_flag is not None:
                    workers_flag.value = True
                for future in waiting:
                    future.cancel()
    for job, future in zip(jobs, futures, strict=True):
        try:
            outcomes.append(Outcome(job.name, future.result()))
        except Exception as error:  # whatever one market raises, the others are kept
            cause = SolverError("interrupted") if budget.interrupt.value else error
            outcomes.append(Outcome(job.name, error=cause))
    return outcomes


@contextmanager
def local_pool(workers: int, flag: c_bool) -> Iterator[Executor]:
    """Processes that stop their work once a shared `flag` is set, as it is at the end."""
    if threading.active_count() > 1:
        # If another thread were part way through this import, a forked worker would wait for good.
        import cvxpy  # noqa: F401
    most = MOST_WORKERS_ON_WINDOWS if sys.platform == "win32" else workers
    with ProcessPoolExecutor(min(workers, most), initializer=listen_to, initargs=(flag,)) as pool:
        try:
            yield pool
        finally:  # whatever ends the wait, no worker goes on
            flag.value = True


def _run_locally(jobs: list[Job], workers: int) -> list[Outcome]:
    with local_pool(min(workers, len(jobs)), flag := RawValue(c_bool)) as pool:
        outcomes = _run(pool, jobs, flag)
    if len(jobs) == 1:
        return outcomes
    # A worker that dies takes the whole pool's jobs with it; alone, only its own market fails.
    return [
        _run_locally([job], 1)[0] if isinstance(outcome.error, BrokenProcessPool) else outcome
        for job, outcome in zip(jobs, outcomes, strict=True)
    ]


def solve_each(
    jobs: Iterable[tuple[str, Callable[[], tuple[Market, dict[str, Any]]]]],
    executor: Executor | None = None,
    workers: int | None = None,
    run: Callable[..., Result] = solve,
) -> Batch:
    """Each job is a name and a function, called here, that gives a market and options to `run`."""
    workers = as_count((os.cpu_count() or 1) if workers is None else workers, "workers", 1)
    outcomes: list[Outcome | None] = []
    ready = []
    for name, load in jobs:
        try:
            market, options = load()
            ready.append(Job(name, market, partial(run, **options)))
            outcomes.append(None)
        except InputError as error:
            outcomes.append(Outcome(name, error=error))
    solved = iter(
        _run(executor, ready) if executor else _run_locally(ready, workers) if ready else []
    )
    return Batch(outcome or next(solved) for outcome in outcomes)


@spelt_out(SolveOptions, starred=True)
def solve_many(
    markets: Iterable[Source] | Mapping[str, Source],
    executor: Executor | None = None,
    *,
    workers: int | None = None,
    **options: Unpack[SolveOptions],
) -> Batch:
    """`solve` each market with the same `options`. One that fails does not lose the others.

    Args:
        markets: markets or paths, or a mapping of names to them. Files are read here, so the
            workers need no access to them.
        executor: any `concurrent.futures` executor, or a Dask client; it is left running.
        workers: without an executor, the number of local processes; by default one a core.
    """
    if isinstance(markets, Market | str | os.PathLike):
        raise InputError("solve_many takes a list of markets; for one market, call solve")
    options["rules"] = as_rules(options["rules"])
    if not isinstance(markets, Mapping):
        named = [
            (str(s) if isinstance(s, str | os.PathLike) else f"market {j + 1}", s)
            for j, s in enumerate(markets)
        ]
    else:
        named = [(str(name), source) for name, source in markets.items()]

    def load(source: Source) -> tuple[Market, dict[str, Any]]:
        return source if isinstance(source, Market) else Market.read(source), dict(options)

    return solve_each(((name, partial(load, source)) for name, source in named), executor, workers)
