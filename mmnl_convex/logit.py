"""Logit arithmetic on plain arrays, shifted so that no exponential overflows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
EPS = float(np.finfo(float).eps)
FEW_PRODUCTS = 128  # up to here, a product of matrices is quicker than running sums


def choice_shares(utilities: Array) -> tuple[Array, Array]:
    """Purchase and no-purchase probabilities; products lie along axis 0. Equations 1 and 2."""
    shift = utilities.max(axis=0, initial=0.0)
    attraction = np.exp(utilities - shift)
    outside = np.exp(-shift)
    total = outside + attraction.sum(axis=0)
    return attraction / total, outside / total


def log_denominator(utilities: Array, axis: int = 0) -> Array:
    """log D = log(1 + sum of exp(utilities) along `axis`)."""
    shift = np.maximum(utilities.max(axis=axis, keepdims=True), 0.0)
    total = np.exp(-shift) + np.exp(utilities - shift).sum(axis=axis, keepdims=True)
    return (shift + np.log(total)).squeeze(axis)


def buyer_mix(utilities: Array, weights: Array) -> Array:
    """w_k q_ik / q_i for utilities of products x segments, in logarithms so q_i may underflow."""
    logs = np.log(weights, out=np.full(len(weights), -np.inf), where=weights > 0)
    scores = utilities + (logs - log_denominator(utilities))
    mix = np.exp(scores - scores.max(axis=1, keepdims=True))
    return mix / mix.sum(axis=1, keepdims=True)


def others(values: Array) -> Array:
    """For each product along axis 0, the sum over the rest; subtracting its own would cancel."""
    n = len(values)
    if n > FEW_PRODUCTS:
        rest = np.zeros_like(values)
        rest[1:] = np.cumsum(values[:-1], axis=0)
        rest[:-1] += np.cumsum(values[:0:-1], axis=0)[::-1]
        return rest
    return ((1 - np.eye(n)) @ values.reshape(n, -1)).reshape(values.shape)


def frozen(values: Any) -> Array:
    """A read-only float copy, for objects that cache what they derive from it."""
    array = np.array(values, dtype=float, order="C")
    array.setflags(write=False)
    return array
