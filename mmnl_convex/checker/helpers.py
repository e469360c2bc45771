"""Checking parts of a proof in other processes, whenever a core is idle.

A part is *shared* only if nothing later depends on it but that it holds, as for a whole subtree.
A helper is a fork, so nothing is copied to it, and it answers only by its exit status. A proof
is accepted once every helper has ended with 0. Otherwise one process checks it all again, so that a
rejection has the same reason however the work was shared.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from multiprocessing.connection import wait
from typing import Any, TypeVar

from ..errors import CertificateError
from .reading import Clock

Value = TypeVar("Value")

WORTH_A_FORK = 3000  # steps x products x segments; less is done in the time that a fork takes
POLL = 0.1  # seconds between looks at the clock, while waiting


class Helpers:
    """One process's helpers. All processes share a pipe with a byte in it for each idle core."""

    def __init__(self, idle: tuple[int, int], clock: Clock) -> None:
        self.idle, self.clock = idle, clock
        self.running: list[Any] = []

    def start(self, check: Callable[[], object]) -> bool:
        """Hand `check` to an idle core, or say that there is none."""
        self._collect(0)
        try:
            os.read(self.idle[0], 1)
            helper = multiprocessing.get_context("fork").Process(target=self._help, args=(check,))
            helper.start()
        except OSError:  # no idle core, or no room for another process
            return False
        self.running.append(helper)
        return True

    def _help(self, check: Callable[[], object]) -> None:
        """The whole life of a helper."""
        status = 1
        try:
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # to end its own helpers too
            self.clock.progress = None
            Helpers(self.idle, self.clock).run(check)
            status = 0
        finally:
            os._exit(status)

    def _collect(self, seconds: float) -> None:
        """Take the answers of those that end within so many `seconds`."""
        ended = wait([helper.sentinel for helper in self.running], seconds) if self.running else ()
        for helper in [helper for helper in self.running if helper.sentinel in ended]:
            helper.join()
            self.running.remove(helper)
            if helper.exitcode != 0:
                raise CertificateError("a part that another process checked does not hold")

    def run(self, check: Callable[[], Value]) -> Value:
        """Run a `check` that may share parts, and then free this core and wait for those."""
        token = _helpers.set(self)
        try:
            value = check()
            os.write(self.idle[1], b".")
            while self.running:
                self.clock.tick()
                self._collect(POLL)
            return value
        finally:
            _helpers.reset(token)
            for helper in self.running:
                helper.terminate()
                helper.join()


_helpers: ContextVar[Helpers | None] = ContextVar("helpers", default=None)


def has_helpers() -> bool:
    return _helpers.get() is not None


def shared(check: Callable[[], object], work: int) -> bool:
    """Whether a helper has taken on `check`, which is so much `work`. If not, the caller must."""
    helpers = _helpers.get()
    return helpers is not None and work >= WORTH_A_FORK and helpers.start(check)


def side_by_side(check: Callable[[], Value], workers: int, clock: Clock) -> Value:
    """What `check` gives or raises, with up to so many processes at work at once.

    Only Linux forks safely once NumPy is loaded, so elsewhere there is one.
    """
    if workers > 1 and sys.platform == "linux" and not multiprocessing.current_process().daemon:
        idle = os.pipe()
        try:
            os.set_blocking(idle[0], False)
            os.write(idle[1], b"." * min(workers - 1, 1024))
            with suppress(CertificateError):
                return Helpers(idle, clock).run(check)
        finally:
            for end in idle:
                os.close(end)
        clock.nodes = 0
    return check()
