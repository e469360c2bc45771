"""Walking a claim's regions, and each region's tree, down to every leaf (Lemma 1)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from ..errors import CertificateError, NotChecked
from .arrays.grid import grid
from .arrays.pairs import pairwise
from .arrays.slopes import leave_one_out
from .arrays.tiers import tiers
from .by_segment import propagate, slope
from .caps import under_caps
from .demand import Linear
from .dual import dual
from .helpers import has_helpers, shared
from .reading import MAX_DEPTH, MAX_STEPS, Clock, Entries
from .root import check_root
from .statement import Box, Statement
from .steps import Node, narrow, rules
from .values import ZERO, index, least, number, require, unpacked

Step = Callable[[Statement, Node, dict[str, Any], Box], None]
BY_SEGMENT: dict[str, Step] = {"propagate": propagate, "slope": slope, "dual": dual}
BY_PRICE: dict[str, Step] = {
    "rules": rules,
    "leave_one_out": leave_one_out,
    "grid": grid,
    "pairwise": pairwise,
    "levels": tiers,
}
BOXES = {"price": "prices", "log_denominator": "denominators", "profit": "profits", "gauge": "slab"}


@contextmanager
def place(name: str) -> Iterator[None]:
    """Say where a rejection arose; data of the wrong shape is one too."""
    try:
        yield
    except NotChecked:
        raise
    except CertificateError as error:
        raise CertificateError(f"{name}: {error}") from None
    except KeyError as error:
        raise CertificateError(f"{name}: malformed, {error!s:.60} is missing or unknown") from None
    except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        raise CertificateError(f"{name}: malformed ({error!s:.200})") from None
    except MemoryError:
        raise NotChecked("checking it needs more memory than there is") from None


def _halves(s: Statement, node: Node, split: dict[str, Any]) -> list[Node]:
    """Two nodes that cover `node` wherever the split lies, the upper one first."""
    if split["box"] == "resting":
        i, (moves, rests) = index(split["index"], s.n), (node.copy(), node.copy())
        moves.moving.add(i)
        rests.bounded = i in node.moving
        for end in (0, 1):
            narrow(rests.prices, end, i, arb(s.rests[i]))
        return [moves, rests]
    field = BOXES[split["box"]]
    i = index(split["index"], len(getattr(node, field)[0]))
    at = number(split["at"]).exp() if field == "denominators" else number(split["at"])
    halves = [node.copy(), node.copy()]
    for end, half in enumerate(halves):
        narrow(getattr(half, field), end, i, at)
    return halves


def _first_node(s: Statement, root: dict[str, Any]) -> Node:
    """The root box, with the ranges that it leaves each D_k (Lemma 14) and r_k (Lemma 15)."""
    with place("the root box"):
        (low, high), ceilings = check_root(s, root)
    worst = least(ZERO, *(s.margin(i, end[i]) for end in (low, high) for i in range(s.n)))
    tops = [arb.pos_inf()] * s.m
    if isinstance(demand := s.demand, Linear):
        for k in range(s.m):
            e = (
                demand.attraction(i, k, (low if demand.b[i][k] > 0 else high)[i])
                for i in range(s.n)
            )
            tops[k] = sum(e, arb(1)).upper()
    return Node([low, high], [[arb(1)] * s.m, tops], [[worst] * s.m, ceilings])


def _take_steps(s: Statement, walls: Box, clock: Clock, node: Node, steps: list[Any]) -> bool:
    """Says whether the node is closed."""
    by_segment = isinstance(s.demand, Linear) and s.is_like_profit() and not (s.tolls or s.rests)
    node.settle(s)
    for step in steps:
        if node.is_closed(s):
            return True
        clock.tick()
        if step["kind"] in BY_SEGMENT and by_segment:
            arrays = {key: unpacked(value) for key, value in step.items() if key != "kind"}
            lists = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in arrays.items()}
            BY_SEGMENT[step["kind"]](s, node, lists, walls)
        else:
            with np.errstate(all="ignore"):
                BY_PRICE[step["kind"]](s, node, step, walls)
        node.settle(s)
    return node.is_closed(s)


@dataclass(frozen=True)
class Walk:
    """How to check a tree of any kind of node, in a market of this `size` (products x segments).

    Attributes:
        closes: takes some steps in a node, and says whether it is then closed.
        halves: gives the two parts of a node for a split, the upper one first.
    """

    closes: Callable[[Any, list[Any]], bool]
    halves: Callable[[Any, dict[str, Any]], list[Any]]
    size: int
    clock: Clock

    def down(self, top: Any, entries: Entries, mine: bool = False) -> None:
        """Check the tree under `top`, whose `entries` come depth first.

        A helper may take any small subtree but a `top` that is `mine`. Entries are passed over if a
        helper has them, or if they lie under a node that has already closed.
        """
        waiting, clock = [top], self.clock
        while waiting:
            with place(f"node {clock.nodes}"):
                node = waiting.pop()
                may_share = has_helpers() and not (mine and node is top)
                if node and may_share and (below := entries.small_subtree()):
                    check = partial(self.down, node, Entries(below), mine=True)
                    if shared(check, self.size * sum(len(entry["steps"]) for entry in below)):
                        node = None
                entry: Any = next(entries, {})
                clock.tick()
                require(entry, "it is missing, so the leaves do not cover the root")
                require(len(entry["steps"]) <= MAX_STEPS, f"it has over {MAX_STEPS:,} steps")
                require(len(waiting) < MAX_DEPTH, f"it lies over {MAX_DEPTH:,} splits deep")
                if node is None or self.closes(node, entry["steps"]):
                    if "split" in entry:
                        waiting += [None, None]
                else:
                    require("split" in entry, "this leaf may hold prices above the upper bound")
                    waiting += self.halves(node, entry["split"])
            clock.nodes += 1


def _check_tree(s: Statement, region: dict[str, Any], entries: Entries, clock: Clock) -> None:
    first = _first_node(s, region["root"])
    if "rules" in region:
        s = s.without_rules(first.prices, region["rules"])
    closes = partial(_take_steps, s, first.prices, clock)
    Walk(closes, partial(_halves, s), s.n * s.m, clock).down(first.copy(), entries)


def check_regions(s: Statement, regions: list[Any], entries: Entries, clock: Clock) -> None:
    """`regions` cap and split the bounds, depth first. Each leaf takes a tree from `entries`."""
    waiting = [[list(s.floor), list(s.cap)]]
    for region in regions:
        require(waiting, "it has a region too many")
        box = waiting.pop()
        if "split" in region:
            i, at = index(region["split"]["index"], s.n), number(region["split"]["at"])
            for end in (0, 1):
                waiting.append([list(box[0]), list(box[1])])
                narrow(waiting[-1], end, i, at)
        elif "caps" in region:
            waiting.append(under_caps(s, box, region["caps"]))
        else:
            _check_tree(s.within(box, region), region, entries, clock)
    require(not waiting, "a region is missing, so the rest do not cover the price bounds")
