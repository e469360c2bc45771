"""The numbers in a certificate, read exactly, and the ways to round a ball outward."""

from __future__ import annotations

import base64
import math
from itertools import accumulate
from typing import Any

import numpy as np
from flint import arb

from ..errors import CertificateError

ZERO, ONE = arb(0), arb(1)
TYPES = {name: np.dtype("<" + name) for name in ("f8", "f4", "f2", "i2", "u1", "u2", "u4")}


def require(condition: Any, reason: str) -> None:
    if not condition:
        raise CertificateError(reason)


def number(value: Any) -> arb:
    """A JSON number that is a finite double."""
    double = type(value) in (int, float) and math.isfinite(value) and float(value) == value
    require(double, f"{value!r:.40} is not a number")
    return arb(value)


def numbers(values: Any, count: int) -> list[arb]:
    require(isinstance(values, list) and len(values) == count, f"expected {count} numbers")
    return [number(value) for value in values]


def index(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, f"index {value!r:.40} is out of range")
    return int(value)


def unpacked(value: Any) -> Any:
    """Text such as "f8 2x3 <base64>" as an array; anything else as it is."""
    if not isinstance(value, str):
        return value
    kind, shape, text = value.split(" ")
    values = np.frombuffer(base64.b64decode(text, validate=True), TYPES[kind])
    return values.reshape([int(size) for size in shape.split("x")])


def doubles(value: Any, *shape: int | None) -> Any:
    """An array of finite numbers. None in `shape` stands for any size."""
    values = np.array(unpacked(value), dtype=float)
    fits = all(wanted in (None, size) for wanted, size in zip(shape, values.shape, strict=True))
    require(fits and np.isfinite(values).all(), f"expected finite numbers of shape {shape}")
    return values


def greatest(*balls: arb) -> arb:
    """An exact number at least as large as every ball. It is NaN if any of them is."""
    result = balls[0]
    for ball in balls[1:]:
        result = result.max(ball)
    return result.upper()


def least(*balls: arb) -> arb:
    return -greatest(*(-ball for ball in balls))


def others(values: list[arb]) -> list[arb]:
    """The sum of all but each one. Subtracting it from the whole would lose the small ones."""
    before, after = (list(accumulate(part, initial=ZERO)) for part in (values, values[::-1]))
    return [before[i] + after[len(values) - 1 - i] for i in range(len(values))]


def above(ball: arb) -> float:
    """The least double that is no smaller than the ball."""
    near = float(top := ball.upper())
    return near if near >= top else math.nextafter(near, math.inf)


def below(ball: arb) -> float:
    return -above(-ball)
