"""Proofs about profit over a box of prices: that it is concave there, or quasiconcave."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..form.form import Form
from ..logit import Array
from ..search.arrays import ProblemArrays
from ..search.elsewhere import nothing_better_outside
from ..search.feasibility import good_prices
from ..search.root import find_root
from ..search.tables.price_table import slices
from .hessian import Hessian
from .shared_b import curvature_for_shared_b
from .witness import Witness

MOST_FOR_A_MATRIX = 150  # products
MOST_FOR_PIECES = 5  # free prices; with more, halving a few of them narrows too little
# The work that each proof may take, in boxes x products x segments.
FOR_PIECES, FOR_ELSEWHERE = 300_000, 1_000_000
STARTS = 4
# A box around the best prices reaches these parts of the way to the ends of the whole range.
REACHES = 0.9 ** np.arange(90)
# Of a plain logit's curvature. With less to spare, Algorithm 1 would need too many planes.
SPARE = 0.1


class ConcaveBox(NamedTuple):
    """On the `box` (end, product), profit less sum_i `curvature`_i q_i x_i is concave."""

    box: Array
    curvature: Array


@dataclass(frozen=True, eq=False)
class Prover:
    """For a `form`'s profit, in the shares of a reference logit with utilities `a` - `b` p."""

    form: Form
    a: Array
    b: Array
    budget: Budget

    def concave_on(
        self, box: Array, spare: float = 0.0, by_matrix: bool = True
    ) -> ConcaveBox | None:
        """If that is proved, with so much curvature to `spare`."""
        arrays, boxes = ProblemArrays(self.form, *box), box[..., None]
        with np.errstate(all="ignore"):
            if arrays.shared and (arrays.b.ravel() == self.b).all():
                found = curvature_for_shared_b(arrays, boxes, self.a)[:, 0]
                if ((found >= spare) | (box[0] == box[1])).all():
                    return ConcaveBox(box, found)
            if by_matrix and arrays.n <= MOST_FOR_A_MATRIX:
                hessian = Hessian(arrays, boxes, self.a, self.b)
                if (room := hessian.room()[0]) > spare:
                    return ConcaveBox(box, room * hessian.sizes[0])
        return None

    def by_pieces(
        self, box: Array, witness_near: Callable[[Array], Witness | None]
    ) -> int | Witness:
        """The number of pieces that prove profit quasiconcave on the `box`, or 0; or a witness.

        No line has a dip if profit bends down wherever it is flat along one. That is a test of each
        point by itself, so a box that fails it is halved, and each half may pass in its own way.
        """
        if np.count_nonzero(box[0] < box[1]) > MOST_FOR_PIECES:
            return 0
        arrays, boxes, passed = ProblemArrays(self.form, *box), box[..., None], 0
        work = 0

        def bends(boxes: Array) -> Array:
            parts = (boxes[..., part] for part in slices(boxes.shape[2], arrays.n * arrays.m))
            with np.errstate(all="ignore"):
                each = [Hessian(arrays, own, self.a, self.b).bend_where_flat() for own in parts]
            return np.concatenate(each)

        while (work := work + (boxes.shape[2] + 50) * arrays.n * arrays.m) <= FOR_PIECES:
            failed = ~(bends(boxes) < 0)
            boxes, passed = boxes[..., failed], passed + int((~failed).sum())
            if not boxes.shape[2]:
                return passed
            if witness := witness_near(boxes.mean(axis=0)):
                return witness
            if self.budget.stop_reason():
                break
            boxes = _halves(boxes, np.abs(arrays.b).max(axis=0))
        return 0

    def _widest(self, prices: Array, whole: Array) -> ConcaveBox | None:
        """The widest box from `prices` towards the ends of `whole` that passes, by bisection."""
        found, failing, passing = None, -1, len(REACHES)
        while passing - failing > 1:
            tried = 0 if failing < 0 else (failing + passing) // 2
            box = np.clip(prices + REACHES[tried] * (whole - prices), *whole) if tried else whole
            concave = self.concave_on(box, SPARE)
            found, failing, passing = (
                (concave, failing, tried) if concave else (found, tried, passing)
            )
        return found

    def near_best(self) -> ConcaveBox | None:
        """A box on which profit is concave, and outside which no allowed prices are best."""
        form, budget = self.form, self.budget
        best = good_prices(form, [], STARTS, 0, budget, budget)
        root = find_root(form, form.value(best) - 2 * form.value_rounding(best), budget)
        whole = np.stack([root.low, root.high])
        # Profit need not be concave along a price that a bound holds, so the box may hold it too.
        held = np.where((best == form.floor) | (best == form.cap), best, whole)
        found = self._widest(best, whole) or self._widest(best, held)
        if found and nothing_better_outside(root, found.box, best, FOR_ELSEWHERE, budget):
            return found
        return None


def _halves(boxes: Array, b: Array) -> Array:
    """Each box cut across the price whose range moves a utility most."""
    middle, widths = boxes.mean(axis=0), (b + 1e-300) * (boxes[1] - boxes[0])
    cut = np.arange(len(widths))[:, None] == widths.argmax(axis=0)
    lower, upper = np.where(cut, middle, boxes[1]), np.where(cut, middle, boxes[0])
    return np.concatenate([[boxes[0], lower], [upper, boxes[1]]], axis=2)
