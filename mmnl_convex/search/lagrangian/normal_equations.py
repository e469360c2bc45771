"""The interior-point method's linear systems, a batch at a time.

The matrix is left' right (the products) + diag(diagonal) + one 2 x 2 block `own[k]` for each
segment, on (mu_k, nu_k).
"""

from __future__ import annotations

import numpy as np

from ...logit import Array

RIDGE = 1e-11


def solve_dense(left: Array, right: Array, own: Array, diagonal: Array, rhs: Array) -> Array:
    m = own.shape[1]
    matrix = left.swapaxes(1, 2) @ right
    pair = np.arange(2 * m).reshape(m, 2)
    matrix[:, pair[:, :, None], pair[:, None, :]] += own
    main = np.einsum("bii->bi", matrix)
    main += RIDGE * main + diagonal
    return np.asarray(np.linalg.solve(matrix, rhs[:, :, None])[:, :, 0], dtype=float)


def solve_low_rank(left: Array, right: Array, own: Array, diagonal: Array, rhs: Array) -> Array:
    """By Woodbury's identity, for many more segments than `left` has rows."""
    m = own.shape[1]
    diagonal = diagonal + 1e-9 * np.einsum("bgi,bgi->bi", left, right)
    top = (own[:, :, 0, 0] * (1 + RIDGE) + diagonal[:, 0 : 2 * m : 2])[:, None]
    bottom = (own[:, :, 1, 1] * (1 + RIDGE) + diagonal[:, 1 : 2 * m : 2])[:, None]
    ratio = own[:, None, :, 0, 1] / top
    bottom = bottom - ratio * own[:, None, :, 0, 1]
    # Apply the inverse of all but the products' part to each row of x.
    x = np.concatenate([left, rhs[:, None]], axis=1)
    mu, nu = x[:, :, 0 : 2 * m : 2], x[:, :, 1 : 2 * m : 2]
    nu -= ratio * mu
    nu /= bottom
    mu /= top
    mu -= ratio * nu
    x[:, :, 2 * m :] /= diagonal[:, None, 2 * m :]
    small = right @ x.swapaxes(1, 2)
    weights = np.linalg.solve(small[:, :, :-1] + np.eye(left.shape[1]), small[:, :, -1:])
    return x[:, -1] - (weights.swapaxes(1, 2) @ x[:, :-1])[:, 0]
