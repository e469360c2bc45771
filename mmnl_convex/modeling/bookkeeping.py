"""The ids and values that CVXPY keeps in variables and constraints, kept true for a new problem."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
from cvxpy.lin_ops.lin_utils import get_id

from .trees import nodes, variables_in


def forget(variables: Iterable[cp.Variable]) -> None:
    for variable in variables:
        variable.save_value(None)


def separate_ids(roots: Sequence[Any]) -> None:
    """Give other ids to things in `roots` that share one by chance; the first keeps its own.

    CVXPY tells things apart by id, and each process counts from 1. So whatever came from another
    process can clash with what was made in this one, or is still to be made.
    """
    kinds = cp.Variable | cp.Parameter | cp.Constraint
    found = {id(node): node for root in roots for node in nodes(root) if isinstance(node, kinds)}
    highest = max(node.id for node in found.values())
    while get_id() < highest:
        pass

    taken: set[int] = set()
    ids: dict[Any, int] = {}
    for node in found.values():
        # Copies of a variable stay one variable. Those of a parameter may differ in value.
        key = (node.id, node.name(), node.shape) if isinstance(node, cp.Variable) else id(node)
        if key not in ids:
            ids[key] = get_id() if node.id in taken else node.id
            taken.add(ids[key])
        node.id = ids[key]


class _Eraser(cp.Variable):
    """A variable that empties `others` whenever a solver gives it a value."""

    def __init__(self, others: Sequence[cp.Variable]) -> None:
        self.others = others
        super().__init__(name="unused")

    def save_value(self, *args: Any, **kwargs: Any) -> None:
        super().save_value(*args, **kwargs)
        forget(self.others)


def erasing_the_rest(problem: cp.Problem, roots: Sequence[Any]) -> cp.Problem:
    """`problem`, such that each solve empties the variables in `roots` that it gives no value."""
    solved = {id(variable) for variable in problem.variables()}
    rest = [v for root in roots for v in variables_in(root) if id(v) not in solved]
    if not rest:
        return problem
    return cp.Problem(problem.objective, [*problem.constraints, _Eraser(rest) == 0])
