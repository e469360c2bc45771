"""Where the Lagrangian overstates profit, and so which side of a node to split.

The constants were tuned on the benchmark's families. They affect speed, never validity.
"""

from __future__ import annotations

import numpy as np

from ...logit import Array
from ..arrays import ProblemArrays
from ..nodes import Nodes
from ..tolerances import SMALLEST_NORMAL
from .bound import Relaxation

POSSIBLE_WEIGHT = 0.15  # of the excess that a box allows, beside the excess that it shows
SEGMENT_BIAS = 0.6  # times products / segments: the more products, the less one price settles
DENOMINATOR_FIRST = 0.33  # split D while its log width is over this times b times r's width
LEAST_B = 1e-3  # of a product's typical b, so that a price with b = 0 is split too


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), np.maximum(values, 0), 0.0)


def relaxed_optimum(nodes: Nodes, found: Relaxation) -> Array:
    """Laid out like `Nodes.boxes`."""
    blend = found.blend
    log_d = np.log(blend.ratio) + found.multipliers.scale
    return np.vstack([nodes.hint, log_d, blend.earnings / blend.ratio])


def _segment_excess(arrays: ProblemArrays, found: Relaxation) -> Array:
    """A segment overstates by mixing pairs: its mean r is not its mean r D over its mean D."""
    blend = found.blend
    return _finite(arrays.weights * np.abs(blend.profit - blend.earnings / blend.ratio))


def _product_excess(nodes: Nodes, found: Relaxation) -> Array:
    """A product overstates by mixing prices where its term is convex, and by a coarse grid."""
    terms, values, hint = found.terms, found.cells.values, nodes.hint[None]
    blended = (found.blend.by_price * values).sum(axis=0)
    mixing = np.maximum(blended - terms.values(hint, terms.attractions.at(hint))[0], 0)
    return _finite(mixing + (found.peaks - values.max(axis=0)))


def scores(arrays: ProblemArrays, nodes: Nodes, found: Relaxation) -> Array:
    """The excess that splitting each side of `nodes.boxes` bears on.

    A segment's excess grows with its widths in r and log D. Splitting the segment acts on its
    own excess; splitting a price acts on its part in the widths of every segment.
    """
    low, high = nodes.boxes
    width, d_width, r_width = np.split(high - low, [arrays.n, arrays.n + arrays.m])
    possible = arrays.weights * r_width * np.minimum(d_width / 4, 1)
    gaps = _segment_excess(arrays, found) + POSSIBLE_WEIGHT * possible
    # A wide D also stalls contraction, which the excess does not show.
    gaps *= np.sqrt(d_width / d_width.max(axis=0))

    shares = np.exp(np.minimum(arrays.utilities(nodes.prices) - nodes.log_d.mean(0)[:, None], 0))
    steepness = np.abs(arrays.b) + LEAST_B * arrays.sensitivity
    part = (shares[0] + shares[1]) * steepness * width + SMALLEST_NORMAL
    part /= part.sum(axis=1, keepdims=True)
    by_price = (gaps[:, None] * part).sum(axis=0) + _product_excess(nodes, found)
    by_segment = gaps * (SEGMENT_BIAS * arrays.n / arrays.m)
    by_d = d_width >= DENOMINATOR_FIRST * r_width * np.abs(arrays.b / arrays.alpha).mean(axis=1)
    return _finite(np.vstack([by_price, by_segment * by_d, by_segment * ~by_d]))
