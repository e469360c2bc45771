"""Checking the lines that are proved one by one, and then the tree that rules out the rest."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..reading import Clock, Entries
from ..tree import Walk, check_regions, place
from ..values import index, number, require
from .choice import Choice
from .kinds import MOVES, Counts, LineNode
from .lists import every_list
from .options import Options
from .planes import planes
from .relaxation import Relaxed


def _proved_lines(choice: Choice, lines: list[Any], entries: Entries, clock: Clock) -> set[bytes]:
    """Each as the bytes of whether every product is in it."""
    s, proved = choice.s, set()
    for j, given in enumerate(lines):
        with place(f"line {j + 1}"):
            without = s.model.by_position(dict.fromkeys(given["without"]))
            offered = [i for i in range(s.n) if i not in without]
            line = choice.statement(offered, given["implied"])
            if offered:
                check_regions(line, given["regions"], entries, clock)
            else:
                require(line.bound >= 0, "offering nothing earns more than the upper bound")
            proved.add(np.isin(range(s.n), offered).tobytes())
    return proved


class _Tree:
    """With no `relaxed` problem it takes no steps, so it must come down to the `proved` lines."""

    def __init__(
        self, choice: Choice, relaxed: Relaxed | None, proved: set[bytes], clock: Clock
    ) -> None:
        self.n, self.relaxed, self.proved, self.clock = choice.s.n, relaxed, proved, clock
        self.counts = Counts(choice)
        box = relaxed.box.copy() if relaxed else np.repeat([[-np.inf], [np.inf]], self.n, axis=1)
        self.root = LineNode(self.counts.everything.copy(), box, 0, self.n)

    def _is_closed(self, node: LineNode) -> bool:
        for i, points in self.relaxed.points.items() if self.relaxed else ():
            low, high = node.box[:, i].tolist()
            node.box[:, i] = points.toward(low, 1), points.toward(high, -1)
        node.left[MOVES] &= node.box[0] <= node.box[1]
        if not self.counts.settle(node):
            return True
        if (node.offered == node.possible).all() and node.offered.tobytes() in self.proved:
            return True
        return bool(self.relaxed and self.relaxed.is_under_ceilings(node.offered, node.possible))

    def closes(self, node: LineNode, steps: list[Any]) -> bool:
        for step in steps:
            if self._is_closed(node):
                return True
            self.clock.tick()
            require(self.relaxed, "it takes a step, though it states no relaxation")
            assert self.relaxed
            with np.errstate(all="ignore"):
                table = Options(self.relaxed, self.counts, node, step)
                if {"planes": False, "lists": True}[step["kind"]]:
                    every_list(table, self.proved)
                    return True
                planes(table, step)
        return self._is_closed(node)

    def halves(self, node: LineNode, split: dict[str, Any]) -> list[LineNode]:
        """Two nodes that cover `node` wherever the split lies, the upper one first."""
        lower, upper = node.copy(), node.copy()
        i, at = index(split["index"], self.n), float(number(split["at"]))
        if split["box"] == "count":
            lower.most, upper.least = min(node.most, int(at)), max(node.least, int(at) + 1)
        elif {"kind": True, "price": False}[split["box"]]:
            lower.left[:, i] &= np.arange(3) <= at
            upper.left[:, i] &= np.arange(3) > at
        else:
            lower.left[MOVES + 1 :, i] = False
            lower.box[1, i], upper.box[0, i] = min(node.box[1, i], at), max(node.box[0, i], at)
        return [upper, lower]


def check_lines(choice: Choice, entries: Entries, clock: Clock) -> None:
    """No allowed line, at any allowed prices, earns more than the bound (Lemma 52)."""
    claim, s = choice.claim, choice.s
    proved = _proved_lines(choice, claim["lines"], entries, clock)
    with place("the relaxation"):
        relaxed = Relaxed(choice, claim["relaxation"]) if claim["relaxation"] else None
    tree = _Tree(choice, relaxed, proved, clock)
    Walk(tree.closes, tree.halves, s.n * s.m, clock).down(tree.root, entries)
