"""Moving each plane's pivot and lean, by a damped Newton step on its smoothed value.

At the least of that value, the knots chosen under the plane give on average its own tier of D,
and a gauge in the slab. Three limits keep a plane that no price list reaches from running away,
which would cost its neighbours a vast offset:

    a pull    draws each pivot to its neighbours, as far as it bears the offset between them
    a leash   ties it to the neighbour on the side of the segment's best plane
    a cap     holds the lean to a few times its natural size

Arrays are (tier, segment), in the single precision and the units of `tuning.py`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, Mask

PULL = 1.0  # on a pivot that bears a whole offset, for each usual fall that it lies away
FULL_PULL, LEASH = 1.5, 2.0  # in usual falls: the pull grows no further, and the leash ends
NARROWEST = 0.01  # in log D; tiers closer than this still allow its fall
NEAR_THE_TOP = 10  # temperatures below the best plane; such a plane may slip its leash
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 10.0, 0.1, 30.0
AT_A_CORNER = 0.995  # the lean's odds on one end of the slab, less those on the other


class Standing(NamedTuple):
    """How the planes stand at the `heat`, which is by segment.

    Attributes:
        raised: their smoothed values, with the offsets.
        parts: (cell, segment): the lower tier's part in each offset.
        side: from -1 to 1, the end of the slab that the lean is paid for.
        slopes, bends: the values' derivatives: in pivot and lean; twice in pivot, in both, in lean.
    """

    heat: Array
    raised: Array
    parts: Array
    side: Array
    slopes: tuple[Array, Array]
    bends: tuple[Array, Array, Array]


class Step(NamedTuple):
    """A move, what the pull `costs` along it, and the change `hoped` for to first order."""

    pivots: Array
    leans: Array
    costs: Array
    hoped: Array


class Stepper:
    """Proposes steps, and learns from how they fare how far to damp the next."""

    def __init__(
        self,
        log_tiers: Array,
        pivot_slope: Array,
        greatest_lean: Array,
        spreads: tuple[Array, Array],
    ) -> None:
        """`spreads` are rough variances of what a pivot and a lean multiply, over all knots."""
        self.pivot_slope, self.greatest_lean, self.spreads = pivot_slope, greatest_lean, spreads
        # (below or above, tier, segment): by how much pivots usually fall between neighbours.
        self.usual: Array = np.full((2, *log_tiers.shape), 1e-30, np.float32)
        self.usual[0, 1:] = self.usual[1, :-1] = pivot_slope * (
            np.diff(log_tiers, axis=0) + NARROWEST
        )
        self.damping = FIRST_DAMPING / pivot_slope + np.zeros_like(self.usual[0])

    def _pull(self, apart: Array, parts: Array) -> tuple[Array, Array]:
        """The slope and the curvature that the pull adds to each plane's value."""
        pull = np.zeros_like(apart)
        pull[0, 1:], pull[1, :-1] = 1 - parts, parts
        pull *= PULL / self.pivot_slope
        pull *= np.minimum(1, FULL_PULL * self.usual / (np.abs(apart) + 1e-30))
        return (pull * apart).sum(axis=0), pull.sum(axis=0)

    def _leashed(self, step: Array, apart: Array, slope: Array, at: Standing) -> Array:
        """`step`, cut back to where the leash ends."""
        past_best = np.arange(len(step))[:, None] - at.raised.argmax(axis=0)
        sides, widest = [past_best > 0, past_best < 0], self.usual.max(axis=0)
        away = np.select(sides, apart, 0)
        length = LEASH * np.select(sides, self.usual, widest)
        # A plane that holds the bound up may go further, if it gains more than the offset costs.
        is_urgent = at.raised > at.raised.max(axis=0) - NEAR_THE_TOP * at.heat
        is_urgent &= np.abs(slope) > FULL_PULL * widest / self.pivot_slope
        length = np.where(is_urgent, 2 * np.maximum(np.abs(away), length), length)
        return np.clip(step, np.minimum(-length - away, 0), np.maximum(length - away, 0))

    def propose(self, pivots: Array, leans: Array, at: Standing) -> Step:
        apart = np.zeros_like(self.usual)  # from the neighbour below, and from the one above
        apart[0, 1:] = np.diff(pivots, axis=0)
        apart[1, :-1] = -apart[0, 1:]
        force, stiffness = self._pull(apart, at.parts)
        by_pivot, by_lean = at.slopes[0] + force, at.slopes[1]
        # Neighbours move at the same time, so their pull counts twice.
        in_pivot = at.bends[0] + self.damping * self.spreads[0] + 2 * stiffness
        in_both, in_lean = at.bends[1], at.bends[2] + self.damping * self.spreads[1]

        def capped(step: Array) -> Array:
            return np.clip(leans + step, -self.greatest_lean, self.greatest_lean) - leans

        determinant = np.maximum(in_pivot * in_lean - in_both**2, 1e-4 * in_pivot * in_lean)
        lean_step = (in_both * by_pivot - in_pivot * by_lean) / determinant
        # The value has a sharp corner where the lean is 0, which a step should stop at.
        is_crossing = (leans * (leans + lean_step) < 0) & (np.abs(at.side) > AT_A_CORNER)
        lean_step = capped(np.where(is_crossing, -leans, lean_step))
        wanted = -(by_pivot + in_both * lean_step) / in_pivot
        step = self._leashed(wanted, apart, by_pivot, at)
        lean_step = np.where(
            step == wanted, lean_step, capped(-(by_lean + in_both * step) / in_lean)
        )
        costs = step * (force + stiffness * step / 2)
        return Step(pivots + step, leans + lean_step, costs, by_pivot * step + by_lean * lean_step)

    def judge(self, step: Step, change: Array, heat: Array) -> Mask:
        """Where the `change` in value makes the step worth taking."""
        change = change + step.costs
        paid = change <= 0
        self.damping *= np.where(paid, np.where(change < 0.45 * step.hoped, 1 / 3, 1), 4)
        np.clip(
            self.damping, LEAST_DAMPING / self.pivot_slope, MOST_DAMPING / heat, out=self.damping
        )
        return paid
