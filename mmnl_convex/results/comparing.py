"""What a solution, an audit and a frontier have in common: best prices, and some to compare."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import InputError
from .auditing import Audit
from .frontier_point import FrontierPoint
from .gain import Gain
from .least import Least
from .solution import Result
from .tradeoff import Frontier


class Comparison(NamedTuple):
    """The `run` that has the problem and settings, its `best` prices, and what they `gain`.

    That is over the given prices in an audit, and otherwise over today.
    """

    run: Result | Frontier
    best: Result | FrontierPoint
    gain: Gain | None

    @classmethod
    def of(cls, result: Result | Audit | Frontier, user: str) -> Comparison:
        """`user` names what wants the comparison, for the error."""
        if isinstance(result, Least):
            result = result.negated
        if isinstance(result, Result):
            return cls(result, result, result.against_today)
        if isinstance(result, Audit):
            return cls(result.best, result.best, result.forgone)
        if isinstance(result, Frontier):
            return cls(result, result.optimum, result.against_today)
        raise InputError(
            f"{user} needs what solve, audit or frontier returns, not {type(result).__name__}"
        )
