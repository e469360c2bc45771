"""Ball arithmetic on arrays: each true value lies within `radius` of its `middle`.

It rests on IEEE +, -, * and / being off by at most 2^-53 of the result, or by an underflow, and
on the usual bound for a sum in any order. After an overflow an end is NaN, which fails every
comparison, or infinite on its safe side. Lemma 34 proves the operations and the two ends.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from ..reading import keep_time

Floats = NDArray[np.float64]

ULP = 2.0**-52  # twice the relative error of one operation
GROWTH = 1 + 16 * ULP  # covers the few roundings in working out a radius
UNDERFLOW = 1e-300
EXP_LIMIT, EXP_STEP, EXP_DEGREE = 700, 1 / 8, 9
EXP_ERROR = 32 * ULP  # Horner's rule on |r| <= 1/16 is good to 11, and the table and the tail to 2


@cache
def _exp_table() -> Floats:
    steps = round(EXP_LIMIT / EXP_STEP)
    return np.array([float(arb(j * EXP_STEP).exp()) for j in range(-steps, steps + 1)])


def _others(values: Floats) -> Floats:
    rest = np.zeros_like(values)
    rest[1:] = np.cumsum(values[:-1], axis=0)
    rest[:-1] += np.cumsum(values[:0:-1], axis=0)[::-1]
    return rest


def _grown(middle: Any, radius: Any) -> Any:
    """(|middle| ULP + radius + UNDERFLOW) GROWTH, in place, since most of the time goes here."""
    grown = np.abs(middle) * ULP
    grown += radius
    grown += UNDERFLOW
    grown *= GROWTH
    return grown


class Ball:
    __array_ufunc__ = None  # so that array + ball comes here

    def __init__(self, middle: Any, radius: Any = 0.0) -> None:
        self.middle, self.radius = np.asarray(middle, dtype=float), radius

    @staticmethod
    def of(value: Any) -> Ball:
        return value if isinstance(value, Ball) else Ball(value)

    @staticmethod
    def rounded(middle: Any, radius: Any = 0.0) -> Ball:
        """The result of one operation, whose operands' own errors could move it by `radius`."""
        keep_time()
        return Ball(middle, _grown(middle, radius))

    @staticmethod
    def between(low: Floats, high: Floats) -> Ball:
        return Ball.rounded((low + high) / 2, np.abs(high - low) / 2)

    def _radii(self) -> Floats:
        is_whole = np.shape(self.radius) == self.middle.shape != ()
        return self.radius if is_whole else np.broadcast_to(self.radius, self.middle.shape)

    def apply(self, rearrange: Any) -> Ball:
        """`rearrange` may only move, repeat or drop entries."""
        return Ball(rearrange(self.middle), rearrange(self._radii()))

    def __getitem__(self, index: Any) -> Ball:
        return self.apply(lambda values: values[index])

    @property
    def upper(self) -> Floats:
        return self.middle + _grown(self.middle, self.radius)

    @property
    def lower(self) -> Floats:
        return self.middle - _grown(self.middle, self.radius)

    def __neg__(self) -> Ball:
        return Ball(-self.middle, self.radius)

    def __add__(self, value: Any) -> Ball:
        other = Ball.of(value)
        return Ball.rounded(self.middle + other.middle, self.radius + other.radius)

    def __sub__(self, value: Any) -> Ball:
        other = Ball.of(value)
        return Ball.rounded(self.middle - other.middle, self.radius + other.radius)

    def __rsub__(self, value: Any) -> Ball:
        return -self + value

    def __mul__(self, value: Any) -> Ball:
        other = Ball.of(value)
        middle = self.middle * other.middle
        for exact, factor in ((other, self), (self, other)):
            if isinstance(exact.radius, float) and exact.radius == 0:
                return Ball.rounded(middle, factor.radius * np.abs(exact.middle))
        radius = self.radius * (np.abs(other.middle) + other.radius)
        return Ball.rounded(middle, radius + np.abs(self.middle) * other.radius)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, value: Any) -> Ball:
        other = Ball.of(value)
        middle, size = self.middle / other.middle, np.abs(other.middle)
        # While the divisor is within half of its middle, the quotient moves by at most this.
        radius = 2 * (self.radius / size + np.abs(middle) * (other.radius / size))
        return Ball.rounded(middle, np.where(2 * other.radius < size, radius, np.nan))

    def __rtruediv__(self, value: Any) -> Ball:
        return Ball(value) / self

    def __matmul__(self, value: Any) -> Ball:
        """Lemma 35, for the terms summed in any order."""
        other, terms = Ball.of(value), self.middle.shape[-1]
        error, size = (terms + 2) * ULP, np.abs(other.middle)
        radius = np.abs(self.middle) @ (other.radius + error * size + UNDERFLOW)
        radius = radius + self._radii() @ (size + other.radius)
        return Ball.rounded(self.middle @ other.middle, radius * (1 + error) + terms * UNDERFLOW)

    def sum(self, axis: int = 0) -> Ball:
        """Lemma 35."""
        error = (self.middle.shape[axis] + 2) * ULP
        radius = (self.radius + error * np.abs(self.middle) + UNDERFLOW).sum(axis)
        return Ball.rounded(self.middle.sum(axis), radius * (1 + error))

    def others(self) -> Ball:
        """For each entry along axis 0, the sum of those before it and those after it (Lemma 35)."""
        error = (len(self.middle) + 2) * ULP
        radius = _others(self._radii() + error * np.abs(self.middle) + UNDERFLOW)
        return Ball.rounded(_others(self.middle), radius * (1 + error))

    def exp(self) -> Ball:
        """exp(j / 8) from Arb, times Taylor's series in the rest, which subtracts exactly.

        Below -700 the result is within UNDERFLOW of exp(-700). Lemma 36 adds up the errors.
        """
        known = (self.middle <= EXP_LIMIT) & (self.radius <= 0.5)
        x = np.where(known, np.maximum(self.middle, -EXP_LIMIT), 0.0)
        steps = np.rint(x / EXP_STEP)
        rest, series = x - steps * EXP_STEP, np.zeros_like(x)
        for power in range(EXP_DEGREE, -1, -1):
            series *= rest
            series += 1 / math.factorial(power)
        middle = series * _exp_table()[steps.astype(int) + len(_exp_table()) // 2]
        return Ball.rounded(middle, np.where(known, middle * (EXP_ERROR + 2 * self.radius), np.nan))
