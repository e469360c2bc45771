"""Walking the regions of a claim about several markets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..reading import MAX_DEPTH, Clock, Entries
from ..tree import place
from ..values import require
from .parts import check_region
from .region import first_region
from .statement import Joint, JointProof


def check_together(markets: Mapping[str, Any], certificate: Any, clock: Clock) -> JointProof:
    """The regions come depth first, and each part takes its nodes in turn."""
    require("together" in certificate, "it is about one market")
    joint, entries = Joint(markets, certificate), Entries(certificate["nodes"])
    proof = joint.proof()
    with place("the root boxes"):
        waiting = [first_region(joint)]
    for j, entry in enumerate(certificate["regions"]):
        with place(f"region {j + 1}"):
            require(0 < len(waiting) < MAX_DEPTH, "it is one too many, or lies too deep")
            region = waiting.pop()
            clock.tick()
            if "split" in entry:
                waiting += region.halves(entry["split"])
            elif "empty" in entry:
                require(region.is_empty(), "it is not empty")
            else:
                check_region(region, entry, entries, clock)
    require(not waiting, "a region is missing, so the rest do not cover the prices")
    entries.require_no_more()
    return replace(proof, nodes=clock.nodes)
