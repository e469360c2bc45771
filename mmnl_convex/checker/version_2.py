"""A claim of format version 2, restated in today's form. It is then checked like any other."""

from __future__ import annotations

from typing import Any


def restated(claim: dict[str, Any]) -> dict[str, Any]:
    """Goals and the limits on the share had no tolerance."""
    goals = [goal | {"tolerance": 0.0} for goal in claim["goals"]]
    return claim | {"goals": goals, "share_tolerance": 0.0}
