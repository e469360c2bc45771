"""Walking and rewriting CVXPY's expression trees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..logit import Array


def atom_name(node: Any) -> str:
    """Atoms go by name, since some classes have moved or been split between CVXPY's versions."""
    return type(node).__name__.lower().removesuffix("approx").removesuffix("atom")


def nodes(root: Any) -> Iterator[Any]:
    """An expression or a constraint, and everything in it."""
    yield root
    for part in getattr(root, "args", ()):
        yield from nodes(part)


def variables_in(root: Any) -> list[cp.Variable]:
    """Each variable object once. CVXPY's `variables()` keeps only one of those that share an id."""
    found = {id(node): node for node in nodes(root) if isinstance(node, cp.Variable)}
    return list(found.values())


def rewritten(root: Any, replacement: Callable[[Any], Any]) -> Any:
    """`root` with each node's `replacement` in its place, where that is not None."""
    if (new := replacement(root)) is not None:
        return new
    old = getattr(root, "args", ())
    parts = [rewritten(part, replacement) for part in old]
    if all(part is before for part, before in zip(parts, old, strict=True)):
        return root
    return root.copy(parts)


def substituted(expression: cp.Expression, variable: cp.Variable, value: Any) -> cp.Expression:
    """`expression` with `value` in place of `variable`."""
    new = cp.Expression.cast_to_const(value)
    return rewritten(expression, lambda node: new if node is variable else None)


def dense(value: Any) -> Array:
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def at_zero(expression: cp.Expression, kinds: Any = cp.Variable) -> Array:
    """The value when every leaf of `kinds` is 0. It may be infinite or NaN."""

    def zero(node: Any) -> cp.Constant | None:
        return cp.Constant(np.zeros(node.shape)) if isinstance(node, kinds) else None

    with np.errstate(all="ignore"):
        return dense(rewritten(expression, zero).value)
