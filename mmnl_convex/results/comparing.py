"""What a solution, an audit and a frontier have in common: best prices, and some to compare."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import InputError
from ..logit import Array
from .auditing import Audit
from .frontier_point import FrontierPoint
from .least import Least
from .solution import Result
from .tradeoff import Frontier


class Comparison(NamedTuple):
    """The `run` that has the problem and settings, its `best` prices, and the `baseline` ones."""

    run: Result | Frontier
    best: Result | FrontierPoint
    baseline: Array | None

    @classmethod
    def of(cls, result: Result | Audit | Frontier, user: str) -> Comparison:
        """`user` names what wants the comparison, for the error."""
        if isinstance(result, Least):
            result = result.negated
        if isinstance(result, Result):
            return cls(result, result, result.market.current_prices)
        if isinstance(result, Audit):
            return cls(result.best, result.best, result.prices)
        if isinstance(result, Frontier):
            return cls(result, result.optimum, result.position.prices if result.position else None)
        raise InputError(
            f"{user} needs what solve, audit or frontier returns, not {type(result).__name__}"
        )
