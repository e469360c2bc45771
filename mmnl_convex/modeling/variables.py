"""CVXPY variables and expressions that know the names of their entries.

CVXPY turns a Series into a bare array at once, so labels can be matched only in the operator that
meets it. The result of each operator here therefore carries its names on to the next.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any
from uuid import uuid4

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.wraps import Wrap

from .axes import Axes, Axis, as_operand, broadcast, is_pandas, picked, shared

Operator = Callable[[Any, Any], Any]


def unwrapped(expression: cp.Expression) -> cp.Expression:
    """CVXPY's own expression, whose sums stay flat however many terms they get."""
    return expression.args[0] if isinstance(expression, NamedExpression) else expression


def _operand(other: Any, meets: dict[int, Axis | None]) -> tuple[cp.Expression, Axes]:
    """The other side of an operator, and its axes. `meets` says what its axes come up against."""
    if isinstance(other, Named):
        return unwrapped(other), other.axes
    if is_pandas(other):
        values, axes = as_operand(other, meets)
        return cp.Constant(values), axes
    expression = cp.Expression.cast_to_const(other)
    return expression, (None,) * expression.ndim


def _entrywise(operator: Operator, reflected: bool = False) -> Operator:
    def method(self: Named, other: Any) -> Any:
        lead = getattr(other, "ndim", 0) - self.ndim  # broadcasting pairs the last axes
        meets = {j + lead: axis for j, axis in enumerate(self.axes) if axis or self.shape[j] != 1}
        operand, theirs = _operand(other, meets)
        sides = (operand, unwrapped(self)) if reflected else (unwrapped(self), operand)
        result = operator(*sides)
        axes = broadcast(self.axes, theirs, result.shape)
        return result if isinstance(result, cp.Constraint) else NamedExpression(result, axes)

    return method


def _matrix_product(operator: Operator, reflected: bool = False) -> Operator:
    def method(self: Named, other: Any) -> Any:
        if reflected:
            meets = {getattr(other, "ndim", 0) - 1: axis for axis in self.axes[:1]}
            operand, left = _operand(other, meets)
            result, right = operator(operand, unwrapped(self)), self.axes
        else:
            operand, right = _operand(other, dict(enumerate(self.axes[-1:])))
            result, left = operator(unwrapped(self), operand), self.axes
        axes = left[:-1] + right[1:]
        if max(len(left), len(right)) > 2 or len(axes) != result.ndim:
            return NamedExpression(result, (None,) * result.ndim)
        shared(left[-1], right[0])  # refuses labels that are in another order
        return NamedExpression(result, axes)

    return method


def _star(reflected: bool = False) -> Operator:
    """CVXPY's `*` scales by a scalar, and is otherwise a matrix product."""
    scaled = _entrywise(cp.Expression.__mul__, reflected)
    product = _matrix_product(cp.Expression.__mul__, reflected)

    def method(self: Named, other: Any) -> Any:
        shape = other.shape if hasattr(other, "shape") else np.shape(other)
        if self.size == 1 or np.prod(shape) == 1:
            return scaled(self, other)
        return product(self, other)

    return method


class Named(cp.Expression):
    """An expression that is indexed by name, and matches a Series or a frame by its labels."""

    axes: Axes
    __pandas_priority__ = 5000  # above a frame's, so that `series >= prices` is left to us
    __hash__ = cp.Expression.__hash__

    __le__ = _entrywise(cp.Expression.__le__)
    __ge__ = _entrywise(cp.Expression.__ge__)
    __eq__ = _entrywise(cp.Expression.__eq__)
    __add__ = _entrywise(cp.Expression.__add__)
    __radd__ = _entrywise(cp.Expression.__add__, reflected=True)
    __sub__ = _entrywise(cp.Expression.__sub__)
    __rsub__ = _entrywise(cp.Expression.__sub__, reflected=True)
    __truediv__ = _entrywise(cp.Expression.__truediv__)
    __rtruediv__ = _entrywise(cp.Expression.__truediv__, reflected=True)
    __mul__ = _star()
    __rmul__ = _star(reflected=True)
    __matmul__ = _matrix_product(cp.Expression.__matmul__)
    __rmatmul__ = _matrix_product(cp.Expression.__matmul__, reflected=True)

    def _supports_diffengine(self) -> bool:
        """That backend, the default from CVXPY 1.10, knows only CVXPY's own atoms."""
        return False

    def __neg__(self) -> NamedExpression:
        return NamedExpression(cp.Expression.__neg__(unwrapped(self)), self.axes)

    def __pow__(self, power: Any) -> NamedExpression:
        return NamedExpression(cp.Expression.__pow__(unwrapped(self), power), self.axes)

    @property
    def T(self) -> Named:
        if self.ndim < 2:
            return self
        return NamedExpression(cp.Expression.T.fget(unwrapped(self)), self.axes[::-1])

    def __getitem__(self, key: Any) -> NamedExpression:
        index, axes = picked(key, self.axes, self.shape)
        result = cp.Expression.__getitem__(unwrapped(self), index)
        if result.ndim != len(axes):
            axes = (None,) * result.ndim
        return NamedExpression(result, axes)


class NamedExpression(Named, Wrap):
    """An expression, unchanged, with the names along its axes."""

    def __init__(self, expression: cp.Expression, axes: Axes) -> None:
        self.axes = axes
        super().__init__(unwrapped(expression))

    def get_data(self) -> list[Axes]:
        return [self.axes]

    def name(self) -> str:
        # CVXPY brackets a sum inside a product, but cannot see this one.
        inner = self.args[0]
        return f"({inner.name()})" if isinstance(inner, AddExpression) else inner.name()

    def format_labeled(self) -> str:
        return self.label or self.args[0].format_labeled()


class NamedVariable(Named, cp.Variable):
    """A variable whose entries can also be picked by name: `prices["P1"]`, `shares[["A", "B"]]`.

    Attributes:
        identity: the same in all copies and in no other variable. CVXPY's own `id` will not do:
            a deep copy gets a new one, and each process counts from 1.
    """

    def __init__(self, name: str, *axes: Axis, boolean: bool = False) -> None:
        super().__init__(tuple(len(names) for names, _ in axes), name=name, boolean=boolean)
        self.axes = axes
        self.identity = uuid4()


class SalesVariable(NamedVariable):
    """Shares or money, which only `Model.solve` and `Model.relaxation` tie to the prices.

    In any other problem it is a free variable, so it warns when a solver gives it a value.

    Attributes:
        is_expecting: whether the next value that it is given is from one of those two.
    """

    is_expecting = False

    def save_value(self, *args: Any, **kwargs: Any) -> None:
        was_expecting, self.is_expecting = self.is_expecting, False
        super().save_value(*args, **kwargs)
        if not was_expecting:
            warnings.warn(
                "a plain cp.Problem does not know how a Model's shares, revenue and profit depend "
                "on its prices, so this answer means nothing, whatever its status. Use "
                "model.solve(constraints, objective)",
                stacklevel=2,
            )

    @property
    def value(self) -> Any:
        return cp.Variable.value.fget(self)

    @value.setter
    def value(self, value: Any) -> None:
        self.is_expecting = True
        cp.Variable.value.fset(self, value)
