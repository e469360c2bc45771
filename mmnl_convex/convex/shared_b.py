"""A computable Prop. 2, for shared b: it needs no matrix, so it suits any number of products.

Along a line in the reference's shares that moves prices by d, r_k'' <= -(1 - 2 G_k H_k) Q_k with
Q_k = sum_i q_ik b_i d_i^2; docs/theory.md defines G and H. Since q_ik = lam_ik q_i / z_k,

    profit'' <= -sum_i c_i q_i b_i d_i^2,    c_i = sum_k w_k lam_ik (1 - 2 G_k H_k) / z_k

and the c_i, at their least over the box, are the *curvature*.
"""

from __future__ import annotations

import numpy as np

from ..logit import Array
from ..search.arrays import ProblemArrays
from .ranges import Ranges


def curvature_for_shared_b(arrays: ProblemArrays, boxes: Array, a: Array) -> Array:
    """Lower bounds on c_i, (product, box), for `boxes` (end, product, box). NaN if there are none.

    The reference has the utilities `a` at a price of 0.
    """
    b, free, eps = arrays.b, boxes[0] < boxes[1], arrays.eps
    at = Ranges(arrays, boxes, a, b[0, :, 0])
    base, buying = arrays.a - at.log_d[0][:, None], -np.expm1(-at.log_d[1])

    # Each is a sum over products of q_ik times a term: at most the largest term times the share
    # that buys, and at most the sum of each product's worst case.
    best = arrays.costs + arrays.inverse_b + at.profits[:, :, None]
    blur = eps * (np.abs(best).max(axis=0) + np.abs(boxes).max(axis=0) + arrays.inverse_b)
    tried = *boxes, np.clip(best[0] + 2 * arrays.inverse_b, *boxes)
    terms = [free * b * (np.maximum(best[1] - p, p - best[0]) + blur) ** 2 for p in tried]
    sold = [term * np.exp(base - b * p) for term, p in zip(terms, tried, strict=True)]
    g2 = np.fmin(np.max(terms, axis=(0, 2)) * buying, np.max(sold, axis=0).sum(axis=1))
    inverse = at.z[:, :, None] / at.ratios[::-1]
    term = free * b * (np.maximum(1 - inverse[0], inverse[1] - 1) + eps) ** 2
    h2 = np.fmin(term.max(axis=1) * buying, (term * np.exp(base - b * boxes[0])).sum(axis=1))

    margin = (1 - 2 * np.sqrt(g2 * h2) * (1 + 8 * eps) - eps)[:, None]
    worst = arrays.weights[..., None] * margin / np.where(margin > 0, inverse[1], inverse[0])
    return np.where(free, (worst - eps * np.abs(worst)).sum(axis=0), 0.0)
