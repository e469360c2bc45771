"""What long work is doing now, for whoever is watching. With no watcher, all this does nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[tuple[str, ...]], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_stages: ContextVar[tuple[str, ...]] = ContextVar("stages", default=())


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` often with the stages under way, outermost first. It must be quick."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Name the work in this block."""
    token = _stages.set((*_stages.get(), name))
    try:
        pulse()
        yield
    finally:
        _stages.reset(token)


def pulse() -> None:
    """Give the watcher a turn. Loops do so whenever they ask their `Budget` whether to stop."""
    if watcher := _watcher.get():
        watcher(_stages.get())
