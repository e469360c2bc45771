"""When a long computation should stop: at a time limit, or on Ctrl-C.

The clock may end a search, but it never chooses what to do next. Stages share out the time, so that
a slow one leaves some for the rest, but none is cut short in the first half of the limit. A run
that is over by then has done just what it would do with no limit.
"""

from __future__ import annotations

import ctypes
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .stages import pulse
from .statuses import Halt

# Seconds past the limit in which the points or firms that are left may each take a first bound.
GRACE = 0.4

# The flag of whoever is catching Ctrl-C. A budget made meanwhile, or in their workers, shares it.
_listening: ContextVar[ctypes.c_bool | None] = ContextVar("listening", default=None)


def listen_to(flag: ctypes.c_bool) -> None:
    """For a worker process: leave Ctrl-C to the parent, which passes it on by a shared `flag`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _listening.set(flag)


def _flag() -> ctypes.c_bool:
    return ctypes.c_bool() if (flag := _listening.get()) is None else flag


@dataclass(frozen=True)
class Budget:
    """A deadline that loops poll, so that they stop between steps with their state intact.

    Attributes:
        interrupt: its `value` is true once Ctrl-C has been pressed.
        run: the budget of the whole run, if this one is a stage's.
    """

    seconds: float = math.inf
    started: float = field(default_factory=time.perf_counter)
    interrupt: ctypes.c_bool = field(default_factory=_flag)
    run: Budget | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A local worker has the same clock, and its own way to the flag."""
        return partial(Budget, run=self.run), (self.seconds, self.started)

    def deadline(self) -> float:
        """By the calendar, which is the only clock that a worker on another machine shares."""
        return time.time() + self.left()

    @classmethod
    def until(cls, deadline: float) -> Budget:
        return cls(max(deadline - time.time(), 0.0))

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def left(self) -> float:
        return max(0.0, self.seconds - self.elapsed())

    def stop_reason(self) -> Halt | None:
        """Why to stop now, if at all. Every long loop asks, so progress is shown from here too."""
        pulse()
        if self.interrupt.value:
            return "interrupted"
        return "time limit" if self.elapsed() >= self.seconds else None

    def is_overdue(self) -> bool:
        """Whether to leave out even the least that could be done for one more point or firm."""
        run = self.run or self
        return self.interrupt.value or run.elapsed() >= run.seconds + GRACE

    def for_a_solver(self) -> float:
        """The seconds to give a solver that must be let begin, and cannot be asked to stop."""
        return min(self.left() + GRACE, 1e9)

    def part(self, fraction: float) -> Budget:
        """A budget for one stage: `fraction` of the time left, or until half of the run's is up."""
        run = self.run or self
        return self.at_most(max(fraction * self.left(), run.seconds / 2 - run.elapsed()))

    def at_most(self, seconds: float) -> Budget:
        """A budget for one stage: `seconds`, or the time left if that is less."""
        return Budget(min(seconds, self.left()), interrupt=self.interrupt, run=self.run or self)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn a first Ctrl-C into a request to stop; a second one raises as usual."""
        previous = signal.getsignal(signal.SIGINT)
        ours = previous is signal.default_int_handler
        ours = ours and threading.current_thread() is threading.main_thread()

        def request_stop(*_: object) -> None:
            self.interrupt.value = True
            signal.signal(signal.SIGINT, previous)

        token = _listening.set(self.interrupt)
        if ours and not self.interrupt.value:
            signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            _listening.reset(token)
            if ours:
                signal.signal(signal.SIGINT, previous)
