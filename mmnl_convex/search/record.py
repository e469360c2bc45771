"""Writing down the search's steps as it goes, and reading them back as a certificate's nodes.

The steps go to a temporary file, so a certificate costs the search almost no memory.
docs/certificates.md describes what comes out.
"""

from __future__ import annotations

import base64
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array, Index
from .nodes import GAUGE, Nodes

KEPT_IN_MEMORY = 4_000_000  # bytes; a small search never touches the disk


def _rows(claims: dict[str, np.ndarray], count: int) -> np.ndarray:
    """One record for each of so many nodes, which lie along the last axis of each claim."""
    rows = np.empty(count, dtype=[(name, v.dtype, v.shape[:-1]) for name, v in claims.items()])
    for name, values in claims.items():
        rows[name] = np.moveaxis(values, -1, 0)
    return rows


class Notes:
    """The steps taken on one batch. Unless `enabled`, it keeps nothing."""

    def __init__(self, enabled: bool = False) -> None:
        self.enabled = enabled
        self.steps: list[tuple[str, Index, Array, np.ndarray]] = []

    @classmethod
    def of_one(cls, kind: str, node: int, bound: float, claims: dict[str, np.ndarray]) -> Notes:
        """One step, which left the `node` with this identity under a `bound`."""
        notes, rows = cls(True), _rows({name: v[..., None] for name, v in claims.items()}, 1)
        notes.steps.append((kind, np.array([node]), np.array([bound]), rows))
        return notes

    def step(self, kind: str, nodes: Nodes, **claims: np.ndarray) -> None:
        """Note a step just taken; the last axis of each claim is the node."""
        if self.enabled and len(nodes):
            rows = _rows(claims, len(nodes))
            bounds = np.where(nodes.is_empty(), -np.inf, nodes.bound)
            self.steps.append((kind, nodes.ids.astype(np.intp), bounds, rows))


class Record:
    """Every step and split of one search."""

    def __init__(self, n: int, m: int) -> None:
        self._n, self._m = n, m
        self._file = tempfile.SpooledTemporaryFile(KEPT_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._layouts: dict[np.dtype, np.dtype] = {}
        self._steps: list[tuple[str, np.dtype, int]] = []
        self._ids: list[Index] = [np.zeros(0, dtype=np.intp)]
        self._bounds: list[Array] = [np.zeros(0)]
        self._splits: dict[int, tuple[int, float, int, int]] = {}
        self._boxes: dict[int, str] = {}

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with self._lock:
                yield self._file
        except OSError as error:
            raise InputError(
                f"cannot keep the certificate in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with room"
            ) from None

    def absorb(self, notes: Notes) -> None:
        with self._opened() as file:
            for kind, ids, bounds, rows in notes.steps:
                layout = self._layouts.setdefault(rows.dtype, rows.dtype)
                self._steps.append((kind, layout, file.tell()))
                self._ids.append(ids)
                self._bounds.append(bounds)
                file.write(rows.tobytes())

    def _box(self, side: int) -> tuple[str, int]:
        """Which of a node's boxes a `side` belongs to, and its place there."""
        n, m = self._n, self._m
        if side < n:
            return ("gauge", 0) if side == GAUGE else ("price", side)
        return ("log_denominator", "profit")[side >= n + m], (side - n) % m

    def split(
        self, parents: Array, children: Array, sides: Index, cuts: Array, box: str | None = None
    ) -> None:
        """By the nodes' identities, lower halves first. It replaces a parent's earlier split.

        The `box` names a split that is not of one of the nodes' three boxes.
        """
        halves = children.astype(int).reshape(2, -1).tolist()
        details = zip(sides.tolist(), cuts.tolist(), *halves, strict=True)
        self._splits.update(zip(parents.astype(int).tolist(), details, strict=True))
        if box:
            self._boxes.update(dict.fromkeys(parents.astype(int).tolist(), box))

    def _read(self, step: int, column: int) -> dict[str, Any] | None:
        kind, layout, start = self._steps[step]
        if not layout.itemsize:
            return {"kind": kind}
        with self._opened() as file:
            file.seek(start + column * layout.itemsize)
            row = np.frombuffer(file.read(layout.itemsize), layout)[0]
        return _step(kind, {name: row[name] for name in layout.names or ()})

    def nodes(self, upper_bound: float) -> Iterator[dict[str, Any]]:
        """The tree, depth first and lower part first, cut back to what `upper_bound` needs."""
        ids, bounds = np.concatenate(self._ids), np.concatenate(self._bounds)
        starts = np.cumsum([len(part) for part in self._ids])
        order = np.argsort(ids, kind="stable")
        ids, waiting = ids[order], [0]
        while waiting:
            node = waiting.pop()
            own = order[slice(*np.searchsorted(ids, [node, node + 1]))]
            closing = np.flatnonzero(bounds[own] <= upper_bound)
            own = own[: closing[0] + 1] if len(closing) else own
            steps = np.searchsorted(starts, own, "right") - 1
            taken = map(self._read, steps.tolist(), (own - starts[steps]).tolist())
            entry: dict[str, Any] = {"steps": [step for step in taken if step]}
            if not len(closing) and node in self._splits:
                side, cut, lower, upper = self._splits[node]
                box, index = (self._boxes[node], side) if node in self._boxes else self._box(side)
                entry["split"] = {"box": box, "index": index, "at": cut}
                waiting += [upper, lower]
            yield entry


class RecordedNodes:
    """The nodes that prove a bound, which each loop `read`s afresh. It pickles as a plain list."""

    def __init__(self, read: Callable[..., Iterator[dict[str, Any]]], *arguments: Any) -> None:
        self._read, self._arguments = read, arguments

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self._read(*self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def _packed(values: np.ndarray) -> Any:
    if not values.ndim:
        return values.item()
    little = values.astype(values.dtype.newbyteorder("<"), copy=False)
    text = base64.b64encode(little.tobytes()).decode()
    return f"{little.dtype.str[1:]} {'x'.join(map(str, values.shape))} {text}"


def _step(kind: str, claims: dict[str, np.ndarray]) -> dict[str, Any] | None:
    if kind == "slope":
        sides = np.flatnonzero(~np.isnan(claims["slopes"]))
        if not len(sides):
            return None
        claims = {name: values.ravel()[sides] for name, values in claims.items()}
        claims["sides"] = sides.astype(np.min_scalar_type(sides[-1]))
    if not all(np.isfinite(values).all() for values in claims.values()):
        return None  # an overflow, from which the search concluded nothing
    return {"kind": kind, **{name: _packed(values) for name, values in claims.items()}}
