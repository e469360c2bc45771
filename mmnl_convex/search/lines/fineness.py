"""How fine a pass is, and what a split favours. Both depend on the number of segments.

With many, a pass's cost is in its arrays, and the segments disagree mostly about the line. With
few, knots and tiers cost next to nothing, and the segments disagree about prices as much.
"""

from __future__ import annotations

from typing import NamedTuple

FEW_SEGMENTS = 20


class Fineness(NamedTuple):
    """Each segment has so many `tiers`, and a product has `most_knots` at most.

    Attributes:
        on_knots: the part of a node's excess that its next allowances aim for.
        on_kinds: times its score, for a split that settles a product's kind.
        stalls: after so many passes in a row that gain next to nothing, no price is split.
    """

    tiers: int
    most_knots: int
    on_knots: float
    on_kinds: float
    stalls: int

    @classmethod
    def for_segments(cls, count: int) -> Fineness:
        return cls(32, 48, 0.15, 1.0, 8) if count <= FEW_SEGMENTS else cls(16, 16, 0.35, 8.0, 2)
