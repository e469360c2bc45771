"""Sharing a process with other threads, and with the processes that it forks.

A fork copies every lock as it stands, but only the thread that forked. So a lock that another
thread held would stay held for good, and each lock here is made anew in the child.
"""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cache, wraps
from typing import Any, Generic, ParamSpec, TypeVar, overload

from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def _after_fork(reset: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):  # Windows does not fork
        os.register_at_fork(after_in_child=reset)


def usual_workers() -> int:
    """One a core, unless a worker would run the user's script again, or may not be started."""
    method = multiprocessing.get_start_method(allow_none=True)
    is_forked = (method or multiprocessing.get_all_start_methods()[0]) == "fork"
    return (
        (os.cpu_count() or 1) if is_forked and not multiprocessing.current_process().daemon else 1
    )


class ProcessLock:
    """A re-entrant lock for the life of the process, which a forked child gets unlocked."""

    def __init__(self) -> None:
        self._renew()
        _after_fork(self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


class SharedContext:
    """A change to the whole process: the first thread in makes it, the last one out undoes it."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._lock = change, ProcessLock()
        self._undo, self._users = ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


class cached_property(Generic[Value]):
    """Like the standard one, which before Python 3.12 takes a lock that a fork can inherit."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    @overload
    def __get__(self, instance: None, owner: type) -> cached_property[Value]: ...
    @overload
    def __get__(self, instance: object, owner: type) -> Value: ...
    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once it is loaded)

    return ThreadpoolController()


_ONE_BLAS_THREAD = SharedContext(lambda: _controller().limit(limits=1, user_api="blas"))


def one_blas_thread(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Decorate a public function that does numerical work.

    The matrices here are small, and on a busy machine BLAS's waiting threads spin for a core that
    another process holds, which makes a solve many times slower.
    """

    @wraps(function)
    def limited(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with _ONE_BLAS_THREAD:
            return function(*args, **kwargs)

    return limited
