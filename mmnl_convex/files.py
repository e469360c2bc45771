"""Writing files so that a failure never costs the user what was there before."""

from __future__ import annotations

import contextlib
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from .errors import InputError

PathLike = str | os.PathLike[str]


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN; they become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value


def to_json(payload: Mapping[str, Any]) -> str:
    """`payload` as strict JSON."""
    return json.dumps(_finite(payload), indent=2, allow_nan=False)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace `path` with `content` (text is UTF-8) in one step, or leave it untouched."""
    with replacing(path) as handle:
        handle.write(content.encode("utf-8") if isinstance(content, str) else content)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file to write in pieces, which replaces `path` only if all goes well."""
    target = Path(path)
    try:
        # A pipe or device must not be replaced.
        special = target.exists() and not target.is_file()
        with target.open("wb") if special else _draft(target.resolve()) as handle:
            yield handle
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextlib.contextmanager
def _draft(target: Path) -> Iterator[IO[bytes]]:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as handle:
            yield handle
            handle.flush()
            os.fsync(handle.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
