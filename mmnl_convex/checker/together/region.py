"""A box of prices for each market, and some decisions on the line (Lemma 60)."""

from __future__ import annotations

import copy
from typing import Any

from flint import arb

from ..root import check_root, lowered_prices
from ..statement import Box
from ..steps import narrow
from ..values import ZERO, above, below, number, numbers, require
from .statement import Joint


class Region:
    """A product's range binds only while it is offered.

    Attributes:
        decided: by product, whether it is offered, unless that is still open.
    """

    def __init__(self, joint: Joint, boxes: list[Box], decided: dict[str, bool]) -> None:
        self.joint, self.decided = joint, decided
        self.boxes = [[[*low], [*high]] for low, high in boxes]

    def ends(self, product: str) -> tuple[arb, arb]:
        """The highest of a product's floors, and the lowest of its caps."""
        places = self.joint.places[product]
        low, high = ([self.boxes[r][end][i] for r, i in places] for end in (0, 1))
        return max(low), min(high)

    def narrowed(self) -> Region:
        """Cut in place to what the links and the price points leave."""
        for _ in range(2):
            for product, places in self.joint.places.items():
                (floor, cap), ratio = self.ends(product), self.joint.ratios[product]
                if ratio > 1:  # no price below 0 is at most so many times itself
                    floor = arb(below(floor / ratio)) if floor > 0 else ZERO
                    cap = arb(above(cap * ratio)) if cap.is_finite() else cap
                for r, i in places:
                    narrow(self.boxes[r], 0, i, floor)
                    narrow(self.boxes[r], 1, i, cap)
            for member, box in zip(self.joint.members, self.boxes, strict=True):
                member.s.on_points(box)
        return self

    def is_empty(self) -> bool:
        for member, (low, high) in zip(self.joint.members, self.boxes, strict=True):
            known = [self.decided.get(product) for product in member.model.products]
            if any(is_in and low[i] > high[i] for i, is_in in enumerate(known)):
                return True
            for terms, limit in member.choice.limits if member.choice else ():
                loads = (
                    min(g, 0) if known[i] is None else g * bool(known[i]) for i, g in terms.items()
                )
                if sum(loads) > limit:
                    return True
        return False

    def halves(self, split: dict[str, Any]) -> list[Region]:
        """Two regions that cover this one: the upper one first, or the one without the product."""
        joint, product = self.joint, split["product"]
        places = dict(joint.places[product])
        if split["market"] is None:
            require(product not in self.decided, "it splits on a decision that is made")
            return [Region(joint, self.boxes, self.decided | {product: v}) for v in (False, True)]
        r, halves = joint.names.index(split["market"]), []
        for end in (0, 1):
            halves.append(half := Region(joint, self.boxes, self.decided))
            narrow(half.boxes[r], end, places[r], number(split["at"]))
        return [half.narrowed() for half in halves]


def _needed(joint: Joint, roots: list[Any]) -> list[arb]:
    """What each market must earn, less its constant, if the whole is to beat the bound.

    The ceilings are as stated here, and are checked with the rest of their roots.
    """
    members = joint.members
    if joint.together != "total":
        starts = zip(members, joint.offsets, strict=True)
        return [joint.bound + start - own.s.constant for own, start in starts]
    each, weights = zip(members, roots, strict=True), joint.weights()
    most = [own.s.average(numbers(root["ceilings"], own.s.m)) for own, root in each]
    spare = sum((w * (most[r] + members[r].s.constant) for r, w in weights.items()), -joint.bound)
    return [most[r] - spare / w for r, w in weights.items()]


def _root_boxes(joint: Joint, roots: list[Any]) -> list[Box]:
    """Boxes that hold some prices above the bound, if any are (Lemma 62). It widens the goals."""
    boxes, lowered, needed = [], [], _needed(joint, roots)
    for r, (member, root) in enumerate(zip(joint.members, roots, strict=True)):
        s, counting = copy.copy(member.s), [goal for goal in joint.goals if r in goal]
        require(s.is_like_profit() and not member.choice, "its roots are not for this problem")
        s.bound, s.goals = needed[r], [goal[r] for goal in counting]
        boxes.append([numbers(root[end], s.n) for end in ("low", "high")])
        lowered.append(lowered_prices(s, boxes[-1], root))
        check_root(s, root, may_raise=False)
        for goal, widened in zip(counting, s.goals, strict=True):
            goal[r] = widened
    for product, places in joint.places.items():
        top = max(boxes[r][1][i] for r, i in places)
        ends = [boxes[r][1][i] for r, i in places if i in lowered[r]]
        require(all(end == top for end in ends), f"it lowers {product!r} to different prices")
        is_linked = not ends or top >= 0 or joint.ratios[product] == 1
        require(is_linked, f"it lowers {product!r} below 0, where its spread cannot hold")
    return boxes


def first_region(joint: Joint) -> Region:
    """A product that must stay in any market is offered in all that sell it."""
    boxes = [[member.s.floor, member.s.cap] for member in joint.members]
    if (roots := joint.given["roots"]) is not None:
        boxes = _root_boxes(joint, roots)
    staying = (
        product
        for product, places in joint.places.items()
        if not all(joint.members[r].is_optional(i) for r, i in places)
    )
    return Region(joint, boxes, dict.fromkeys(staying, True)).narrowed()
