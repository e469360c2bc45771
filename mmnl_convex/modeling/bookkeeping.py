"""The ids and values that CVXPY keeps in variables and constraints, kept true for a new problem."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
from cvxpy.lin_ops.lin_utils import get_id

from .trees import nodes, variables_in
from .variables import SalesVariable


def forget(variables: Iterable[cp.Variable]) -> None:
    for variable in variables:
        variable.value = None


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


class _Herald(cp.Parameter):
    """A parameter of 0. Every solve reads it first, and it then tells the `sales` to expect it."""

    def __init__(self, sales: Sequence[SalesVariable]) -> None:
        self.sales = sales
        super().__init__(name="unused", value=0.0)

    @property
    def value(self) -> float:
        for variable in self.sales:
            variable.is_expecting = True
        return 0.0

    @value.setter
    def value(self, value: Any) -> None:
        """It stays 0."""


def as_relaxation(problem: cp.Problem, roots: Sequence[Any]) -> cp.Problem:
    """`problem`, with one more constraint that limits nothing, but sees each solve.

    Its own variables then take their values without a warning, and the rest of those in `roots`
    are emptied. A problem that is made from its constraints does the same.
    """
    solved = {id(variable): variable for variable in problem.variables()}
    rest = [v for root in roots for v in variables_in(root) if id(v) not in solved]
    sales = [variable for variable in solved.values() if isinstance(variable, SalesVariable)]
    return cp.Problem(problem.objective, [*problem.constraints, _Eraser(rest) == _Herald(sales)])
