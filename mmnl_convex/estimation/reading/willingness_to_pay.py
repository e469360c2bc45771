"""From willingness-to-pay space, scale * (wtp . x - price), to coefficients of utility."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...inputs.printouts import WTP_SPACE
from ..coefficients import Coefficients
from ..terms import PRICE, Attributes
from .tool_conventions import is_named


def scale_variable(table: Coefficients, attributes: Attributes, declared: bool) -> str | None:
    """The scale's name, if the model is in that space by its names or as `declared`."""
    named = [
        name for name in table.variables if is_named("scale", name) and not attributes.knows(name)
    ]
    prices = [n for n in table.variables if attributes.term(n) == PRICE and n not in named]
    if WTP_SPACE in table.variables and not declared:
        raise InputError(
            f"{table.name} is in willingness-to-pay space. Give --wtp, and name the variable whose "
            "coefficient is the scale with --price NAME --distribution NAME=lognormal"
        )
    if not (named or declared):
        return None
    found = named + prices
    if not found:
        found = [n for n in table.variables if n == "lambda" and not attributes.knows(n)]
    if len(found) != 1:
        raise InputError(
            f"{table.name}: willingness-to-pay space needs one scale, called scalePar or "
            f"_scale_factor or else named by --price, and no other price coefficient; it "
            f"has {len(found)}"
        )
    return found[0]


def in_utility(table: Coefficients, scale: str, price: str, sizes: np.ndarray) -> Coefficients:
    """Multiply through by the `scale`, whose place the coefficient of `price` takes."""
    at = table.variables.index(scale)
    factor = table.values[at]
    if np.nansum(sizes * np.sign(factor)) <= 0:
        if is_named("scale", scale):
            raise InputError(
                f"{table.name}: the scale {scale!r} is not positive. Give it as it was printed; "
                "if it is the mean of a logarithm, add --distribution "
                f"{scale}=lognormal"
            )
        factor = -factor  # it was printed as the price's coefficient
    values = table.values * factor
    values[at] = -factor
    return renamed(replace(table, values=values), scale, price)


def renamed(table: Coefficients, scale: str, price: str) -> Coefficients:
    """The table under the names that `in_utility` gives it."""
    names = tuple(price if name == scale else name for name in table.variables)
    flags = [j for j, name in enumerate(names) if name == WTP_SPACE]
    return replace(table, variables=names).without(flags)
