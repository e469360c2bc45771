"""Infinite limits, which limit nothing but which solvers cannot take."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.constraints import Inequality, NonNeg

from ..errors import Infeasible, InputError
from .trees import at_zero, nodes, rewritten
from .variables import unwrapped

MISPLACED = "holds an infinite number that is not the limit of an inequality"


def _zeroed(node: Any) -> cp.Expression | None:
    """If `node` is fixed numbers, those with 0 for each infinite one; itself if none is."""
    if not isinstance(node, cp.Expression) or not node.is_constant() or node.parameters():
        return None
    values = at_zero(node)
    if np.isnan(values).any():
        raise InputError("holds NaN; give a number, or inf for no cap")
    infinite = np.isinf(values)
    return cp.Constant(np.where(infinite, 0.0, values)) if infinite.any() else node


def _has_infinity(root: Any) -> bool:
    return rewritten(root, _zeroed) is not root


def _open_entries(limit: cp.Expression) -> np.ndarray:
    """Where `limit` is -inf whatever its variables and parameters are."""
    for node in nodes(limit):
        if isinstance(node, MulExpression | DivExpression) and _zeroed(node) is None:
            factors = [arg for arg in node.args if not arg.variables() and not arg.parameters()]
            if any(map(_has_infinity, factors)):
                raise InputError(MISPLACED)

    total, unknowns = np.zeros(limit.shape), cp.Variable | cp.Parameter
    for term in limit.args if isinstance(limit, AddExpression) else [limit]:
        if _has_infinity(term):
            if not term.is_affine():
                raise InputError(MISPLACED)
            with np.errstate(invalid="ignore"):
                total = total + at_zero(term, unknowns)
    if np.isnan(total).any():
        raise InputError(MISPLACED)
    if np.isposinf(total).any():
        raise Infeasible("can never hold")
    return np.isneginf(total)


def without_infinities(constraint: cp.Constraint) -> cp.Constraint | None:
    """`constraint`, with 0 <= 1 in each entry whose limit is infinite; None if all are.

    An error's message is to follow the constraint's name.
    """
    if not _has_infinity(constraint):
        return constraint
    if not isinstance(constraint, Inequality | NonNeg):
        raise InputError(MISPLACED)
    limit = unwrapped(-constraint.expr if isinstance(constraint, NonNeg) else constraint.expr)
    is_open = _open_entries(limit)
    if is_open.all():
        return None
    return cp.multiply(1.0 - is_open, rewritten(limit, _zeroed)) <= 1.0 * is_open
