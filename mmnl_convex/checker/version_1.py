"""A claim of format version 1, restated as one of version 2."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .statement import Model
from .values import index, number, require


def restated(model: Model, claim: dict[str, Any]) -> dict[str, Any]:
    """One tolerance served all rules, and `share_price` was a multiplier of either sign."""
    region, room = {"root": claim["root"]}, float(number(claim["rule_tolerance"]))
    if claim.get("share_price") is not None:
        gamma = float(number(claim["share_price"]))
        limits = (("min_share", gamma), ("max_share", -gamma))
        region["multipliers"] = [max(y, 0.0) for key, y in limits if claim[key] is not None]
        region["costs"] = [float(cost) - gamma for cost in model.costs]
    rules = [rule | {"tolerance": room} for rule in claim["rules"]]
    return claim | {"rules": rules, "goals": [], "price_points": {}, "regions": [region]}


def _step(step: dict[str, Any], n: int) -> dict[str, Any]:
    if step["kind"] != "slope":
        return step
    cuts = [(index(end, 2) * n + index(i, n), price, beta) for end, i, price, beta in step["cuts"]]
    columns = ([cut[j] for cut in cuts] for j in range(3))
    return {"kind": "slope", **dict(zip(("sides", "prices", "slopes"), columns, strict=True))}


def depth_first(entries: list[Any], n: int) -> Iterator[dict[str, Any]]:
    """Its nodes pointed to their `children`."""
    waiting, seen = [0], set()
    while waiting:
        at = index(waiting.pop(), 2**53)
        require(at < len(entries), "it is missing, so the leaves do not cover the root")
        require(at not in seen, "it is used twice")
        seen.add(at)
        entry = entries[at]
        if "split" in entry:
            children = entry["children"]
            require(len(children) == 2, "a child is missing, so the leaves do not cover the root")
            waiting += children[::-1]
        yield entry | {"steps": [_step(step, n) for step in entry["steps"]]}
