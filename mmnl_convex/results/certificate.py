"""Certificates as users handle them: writing, reading and verifying."""

from __future__ import annotations

import gzip
import io
import json
import lzma
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, Protocol, Unpack

import numpy as np

from ..checker import reading
from ..checker.tree import place
from ..checker.values import require
from ..checker.verify import check_certificate, check_joint_certificate
from ..errors import CertificateError, InputError
from ..files import PathLike, replacing
from ..keywords import spelt_out
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.validation import as_count, as_number
from ..options import VERIFY_TIME_LIMIT, ProblemOptions, Together
from ..search.record import RecordedNodes
from ..threads import cached_property, one_blas_thread, usual_workers
from .claims import about_market, earning
from .expecting import Expectation
from .together.posing import Markets, named_markets
from .together.verification import JointExpectation
from .verification import Verification as Verification
from .verification import relative_gap as relative_gap

_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=1),  # noqa: SIM115 (the caller closes it)
}


class Certificate:
    """A proof that `verify` can recheck. See docs/certificates.md.

    Args:
        data: its JSON form.
    """

    def __init__(self, data: Any) -> None:
        self._given = data

    @cached_property
    def data(self) -> Any:
        """The JSON form. Asking for it loads every node, which writing and verifying do not."""
        given = self._given
        if (
            isinstance(given, dict)
            and isinstance(nodes := given.get("nodes"), Iterable)
            and not isinstance(nodes, list | dict | str)
        ):
            with place("certificate rejected"):
                self._given = given | {"nodes": list(nodes)}
        return self._given

    @classmethod
    def about(cls, market: Market, body: dict[str, Any]) -> Certificate:
        """A certificate for `market`, from the `body` of one claim or of several `points`.

        For one firm's market it is about the whole market, and states the rivals' prices.
        """
        if "points" in body:
            claims: Sequence[dict[str, Any] | None] = body["points"]
            points = [each and {k: v for k, v in each.items() if k != "nodes"} for each in claims]
            nodes = RecordedNodes(chain, *(each["nodes"] for each in claims if each))
            body = body | {"points": points, "nodes": nodes}
        head = {"format": reading.FORMAT, "version": reading.VERSION}
        return cls(head | about_market(market) | body)

    def changed(self, change: Callable[[Any], Any]) -> Certificate:
        """With a `change` made to its JSON form, whose nodes stay unread."""
        return Certificate(change(self._given))

    def for_prices(self, problem: PricingProblem, prices: Array) -> Certificate:
        """The same bound on `problem`, as a claim about other feasible `prices`."""
        return self.changed(lambda claim: claim | earning(problem.form, prices))

    @classmethod
    def read(cls, path: PathLike) -> Certificate:
        """The certificate in the file at `path`, which may be compressed."""
        return cls(_read(path, keep=True))

    def write(self, path: PathLike) -> None:
        """Write JSON at `path`, compressed if its name ends in .gz or .xz."""
        dump = partial(json.dumps, separators=(",", ":"), allow_nan=False)
        given, compressor = self._given, _COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)
        with replacing(path) as raw, compressor(raw) as file:
            if not isinstance(given, dict) or given.get("version") == 1 or "nodes" not in given:
                file.write(dump(given).encode() + b"\n")
                return
            # A node on each line, so that it can be read back without being held whole.
            head = dump({key: value for key, value in given.items() if key != "nodes"})
            file.write(head[:-1].encode() + b"," + reading.NODES_OPEN)
            separator = b""
            for node in given["nodes"]:
                file.write(separator + dump(node).encode())
                separator = b",\n"
            file.write(separator[1:] + reading.NODES_CLOSE)

    def __repr__(self) -> str:
        return "Certificate(...)"


def _read(path: PathLike, keep: bool) -> Any:
    """With `keep`, or from a pipe, the bytes are held, so that the file is no longer needed."""
    try:
        with place(f"certificate rejected: {path}"):
            most = reading.MAX_FILE_BYTES
            require(os.stat(path).st_size <= most, f"it is over the limit of {most:,} bytes")
            if os.path.isfile(path) and not keep:
                return reading.read(lambda: Path(path).open("rb"))
            with open(path, "rb") as file:
                held = file.read(-1 if os.path.isfile(path) else reading.MAX_TEXT_BYTES + 1)
            return reading.read(partial(io.BytesIO, held))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


class Certified(Protocol):
    """A result of `solve`, `solve_together`, `audit`, `frontier` or `equilibrium`."""

    @property
    def certificate(self) -> Certificate | None: ...


@spelt_out(ProblemOptions, starred=True, only_given=True)
@one_blas_thread
def verify(
    market: Market | Markets | Certified,
    certificate: Certificate | Certified | PathLike | dict[str, Any] | None = None,
    *,
    time_limit: float | None = VERIFY_TIME_LIMIT,
    progress: Callable[[float, int], None] | None = None,
    gap: float | None = None,
    merge: Iterable[str] | Iterable[Iterable[str]] | None = None,
    implied_costs: bool | None = None,
    implied_costs_for: Iterable[str] | str | None = None,
    savings: float | None = None,
    workers: int | None = None,
    together: Together | None = None,
    **options: Unpack[ProblemOptions],
) -> Verification:
    """Recheck a certificate in ball arithmetic, or raise `CertificateError` with the reason.

    A certificate states its own constraints. Given `rules`, a share target or price points, it
    also fails unless its constraints are exactly those, so `rules=[]` expects none. Given a `firm`,
    or one firm's market, it fails unless it is about that firm, with the rivals at the same prices.
    Each of `maximize`, `gap`, `merge` and those on costs must likewise match if it is given. The
    result's `not_told` lists what the certificate assumes beyond that.

    Args:
        market: the market, or a result that was asked for a certificate and brings its own. Several
            markets are given as for `solve_together`.
        certificate: a `Certificate`, its file, its JSON form, or a result that holds one.
        time_limit: the seconds after which to give up, or None.
        progress: called now and then with the seconds taken and the nodes checked.
        gap: the gap that an equilibrium must have been judged by.
        merge: its mergers, as for `equilibrium`. `merge=[]` expects none.
        implied_costs: true expects the costs that current prices imply, and false the market's.
        implied_costs_for: expects that for just these firms.
        savings: those of its mergers. If anything else is expected, the default is none.
        workers: the number of processes. By default one a core where processes are forked, as on
            Linux, and otherwise 1.
        together: for several markets, what must have been maximised.
    """
    given: Any = market if certificate is None and hasattr(market, "certificate") else certificate
    given, subject = getattr(given, "certificate", given), getattr(market, "market", market)
    costs = implied_costs, implied_costs_for, savings
    expected: Expectation | JointExpectation
    if results := getattr(market, "markets", None):
        subject = {name: own.market for name, own in results.items()}
    if together is None and not isinstance(subject, Mapping | list | tuple):
        expected = Expectation(subject, options, gap, merge, costs)  # type: ignore[arg-type]
    elif any((gap, merge, *costs)):
        raise InputError("a gap, mergers and implied costs are for an equilibrium, in one market")
    else:
        expected = JointExpectation(named_markets(subject), together, options)
    if given is None:
        raise InputError("there is no certificate to verify; solve with certificate=True")
    if isinstance(given, str | os.PathLike):
        given = _read(given, keep=False)
    elif not isinstance(given, Certificate | dict):
        raise InputError(f"expected a certificate or its file, not {type(given).__name__}")
    limit = None if time_limit in (None, np.inf) else as_number(time_limit, "the time limit", 0)
    data = given._given if isinstance(given, Certificate) else given
    clock = reading.Clock(limit, progress)
    processes = usual_workers() if workers is None else as_count(workers, "workers", 1)
    if isinstance(expected, JointExpectation):
        wholes = {name: own.whole for name, own in expected.markets.items()}
        return expected.compared(check_joint_certificate(wholes, data, clock, processes))
    whole = expected.market.whole
    try:
        return expected.compared(check_certificate(whole, data, clock, processes))
    except CertificateError as error:
        if isinstance(data, dict) and data.get("today") and not whole.given_today:
            raise type(error)(f"{error}. It was made with --today, so give that here too") from None
        raise
