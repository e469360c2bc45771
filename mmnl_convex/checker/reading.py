"""Reading a certificate's file, and the limits on what is read and checked.

The limits are well above anything that the search writes. docs/certificates.md lists them.
"""

from __future__ import annotations

import gzip
import json
import lzma
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import IO, Any

from ..errors import CertificateError, NotChecked
from .values import require

FORMAT, VERSION = "mmnl-convex-certificate", 3
MAX_FILE_BYTES = 2 * 10**9
MAX_TEXT_BYTES = 256 * 10**6  # of what is parsed at once: a line, or a file not laid out in lines
MAX_RULE_ENTRIES = 10**7  # rules and goals x products
MAX_STEPS = 1000  # in a node
MAX_DEPTH = 10_000
MAX_NUMBERS = 4 * 10**7  # in any one array that a step calls for
MAX_GRID_ENTRIES = 10**10  # lists of knots x segments
LOOK_AHEAD = 64  # nodes held at once
BYTES_PER_BRACKET = 10  # text with more lists and objects than this would swell when parsed
NODES_OPEN, NODES_CLOSE = b'"nodes":[\n', b"]}\n"

Opener = Callable[[], IO[bytes]]


class Clock:
    """Counts the nodes checked, reports them, and stops a check that runs past `limit` seconds."""

    def __init__(
        self, limit: float | None = None, progress: Callable[[float, int], None] | None = None
    ) -> None:
        self.limit, self.progress = limit, progress
        self.started, self.nodes = time.monotonic(), 0

    def tick(self) -> None:
        if self.progress:
            self.progress(time.monotonic() - self.started, self.nodes)
        self.check()

    def check(self) -> None:
        if self.limit is not None and time.monotonic() - self.started > self.limit:
            raise NotChecked(f"it takes over {self.limit} seconds; raise --time-limit to go on")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Make this the clock that `keep_time` looks at."""
        token = _running.set(self)
        try:
            yield
        finally:
            _running.reset(token)


_running: ContextVar[Clock | None] = ContextVar("running", default=None)


def keep_time() -> None:
    """For the innermost loops, since on a large market one step of a proof takes seconds."""
    if clock := _running.get():
        clock.check()


def _parsed(text: bytes) -> Any:
    require(len(text) <= MAX_TEXT_BYTES, f"it has over {MAX_TEXT_BYTES:,} bytes in one piece")
    brackets = text.count(b"[") + text.count(b"{")
    require(brackets <= 100_000 + len(text) / BYTES_PER_BRACKET, "it is mostly empty lists")
    return json.loads(text)


@contextmanager
def _text(opener: Opener) -> Iterator[IO[bytes]]:
    """The file's content, unpacked if it is compressed."""
    try:
        with opener() as file:
            start = file.read(6)
            file.seek(0)
            packed: Any = (
                gzip if start[:2] == b"\x1f\x8b" else lzma if start == b"\xfd7zXZ\0" else None
            )
            yield packed.open(file) if packed else file
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"it is not JSON ({error})") from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise CertificateError(f"its compression is damaged ({error})") from None
    except MemoryError:
        raise NotChecked("reading it needs more memory than there is") from None


class Lines:
    """The nodes of a file that has one on each line, read afresh by each loop."""

    def __init__(self, opener: Opener) -> None:
        self.opener = opener

    def __iter__(self) -> Iterator[Any]:
        with _text(self.opener) as file:
            file.readline(MAX_TEXT_BYTES)
            while (line := file.readline(MAX_TEXT_BYTES + 3).rstrip()) != NODES_CLOSE.rstrip():
                yield _parsed(line.removesuffix(b","))
            require(not file.read(1024).strip(), "something follows its last node")

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class Entries:
    """The nodes of a certificate, in order, with a look at those to come."""

    def __init__(self, nodes: Iterable[Any]) -> None:
        self._nodes, self._ahead = iter(nodes), list[Any]()

    def __iter__(self) -> Entries:
        return self

    def __next__(self) -> Any:
        return self._ahead.pop(0) if self._ahead else next(self._nodes)

    def require_no_more(self) -> None:
        require(not any(True for _ in self), "it has nodes left over")

    def small_subtree(self) -> list[Any]:
        """The next node and all that lie under it, or none if they are over `LOOK_AHEAD`."""
        self._ahead += islice(self._nodes, LOOK_AHEAD - len(self._ahead))
        missing = 1
        for count, entry in enumerate(self._ahead, 1):
            missing += 1 if "split" in entry else -1
            if not missing:
                return self._ahead[:count]
        return []


def read(opener: Opener) -> Any:
    """The certificate's JSON. Where its nodes stand a line each, they are left in the file."""
    with _text(opener) as file:
        first = file.readline(MAX_TEXT_BYTES + 1)
        if first.startswith(b'{"format"') and first.replace(b"\r", b"").endswith(NODES_OPEN):
            return _parsed(first + NODES_CLOSE) | {"nodes": Lines(opener)}
        return _parsed(first + file.read(MAX_TEXT_BYTES + 1 - len(first)))
