"""A claim of format version 2, restated in today's form. It is then checked like any other."""

from __future__ import annotations

from typing import Any

from .goals import ROLES
from .values import number


def restated(claim: dict[str, Any]) -> dict[str, Any]:
    """It was about profit, its goals had no tolerance, and its share limits stood apart."""
    goals = [
        {key: goal[key] for key in ("revenue", "shares", "limit")} | {"tolerance": 0.0}
        for goal in claim["goals"]
    ]
    for role, sign in ROLES.items():
        if claim[role] is not None:
            limit = sign * float(number(claim[role]))
            goals.append(
                {"revenue": 0.0, "shares": sign, "limit": limit, "tolerance": 0.0, "role": role}
            )
    return claim | {"objective": "profit", "goals": goals}
