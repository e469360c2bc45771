"""Tangents of the atoms that are not a greatest or a least of their arguments."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.special import logsumexp, softmax

from ..logit import Array
from .sums import ONE, Atom, Point, Sum
from .trees import dense

Function = Callable[[Array], tuple[float, Array]]  # from the arguments, the value and its gradient

NUDGE = 1e-9  # of the arguments' terms: how far inside an atom's domain a tangent is taken
TAME = 100.0  # beyond this argument an exponential's tangent is too steep to compute with


def power(p: float, y: Array) -> tuple[float, Array]:
    """y^p. CVXPY gives it the domain y >= 0, unless p is 2, 4, 8 or such."""
    if p > 1 and not np.log2(p).is_integer():
        y = np.maximum(y, 0)
    elif p < 1 and y[0] < 0:
        return np.nan, y
    return y[0] ** p, p * y ** (p - 1)


def huber(width: float, y: Array) -> tuple[float, Array]:
    """A square out to `width`, and straight beyond."""
    inner = np.clip(y, -width, width)
    return inner[0] * (2 * y[0] - inner[0]), 2 * inner


def norm(p: float, y: Array) -> tuple[float, Array]:
    """For p < 1 it is concave, and has a tangent only where every argument is positive."""
    if p < 1 and y.min() <= 0:
        return np.nan, y
    if not (greatest := np.abs(y).max()):
        return 0.0, y
    length = greatest * np.linalg.norm(y / greatest, p)
    return length, np.sign(y) * (np.abs(y) / length) ** (p - 1)


def squares_over(y: Array) -> tuple[float, Array]:
    """The sum of the squares of all but the last, over that."""
    value = y[:-1] @ y[:-1] / y[-1] if y[-1] > 0 else np.nan
    return value, np.append(2 * y[:-1], -value) / y[-1]


def log_sum_exp(y: Array) -> tuple[float, Array]:
    """CVXPY's own gradient overflows at arguments as large as prices are."""
    return float(logsumexp(y)), softmax(y)


def sum_largest(count: float, y: Array) -> tuple[float, Array]:
    slopes = np.clip(count - np.argsort(np.argsort(-y)), 0, 1).astype(float)
    return slopes @ y, slopes


def by_cvxpy(atom: cp.Expression, entry: int, y: Array) -> tuple[float, Array]:
    """One `entry` of an `atom` whose arguments are constants and variables of its own."""
    variables = [argument for argument in atom.args if isinstance(argument, cp.Variable)]
    parts = np.split(y, np.cumsum([variable.size for variable in variables])[:-1])
    for variable, part in zip(variables, parts, strict=True):
        variable.save_value(part.reshape(variable.shape, order="F"))
    try:
        value, gradients = dense(atom.value).ravel(order="F")[entry], atom.grad
    except (ValueError, NotImplementedError, np.linalg.LinAlgError):
        return np.nan, y
    if any(gradients[variable] is None for variable in variables):
        return np.nan, y
    slopes = (dense(gradients[v]).reshape(v.size, atom.size)[:, entry] for v in variables)
    return value, np.concatenate(list(slopes))


def _is_usable(value: float, slopes: Array) -> bool:
    return bool(np.isfinite(value) and (np.abs(slopes) <= np.exp(TAME)).all())


class Smooth(Atom):
    """A `function` of its arguments. It is `trusted` if its gradient is this module's own."""

    def __init__(self, function: Function, arguments: Sequence[Sum], bends: bool = True) -> None:
        self.function, self.arguments, self.bends = function, list(arguments), bends
        self.trusted = not (isinstance(function, partial) and function.func is by_cvxpy)

    def tangent(self, at: Point) -> Sum:
        """A tangent anywhere is valid, so where there is none, one nearby stands in for it."""
        y = np.array([at.value(argument) for argument in self.arguments])
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            value, slopes = self.function(touch := y)
            if not _is_usable(value, slopes):
                at.is_in_domain = False
                nudge = NUDGE * max(*map(at.size, self.arguments), 1e-3)
                for touch in (y + nudge, np.maximum(y, nudge), np.minimum(y, TAME)):
                    value, slopes = self.function(touch)
                    if _is_usable(value, slopes):
                        break
            size = float(abs(value) + np.abs(slopes) @ np.abs(touch))
            constant = Sum({ONE: float(value - slopes @ touch)}, {ONE: size})
        return Sum.total([(1.0, constant), *zip(slopes.tolist(), self.arguments, strict=True)])
