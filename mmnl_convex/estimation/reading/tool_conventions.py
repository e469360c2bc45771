"""How each estimation tool names its parameters. See docs/coefficients.md."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..coefficients import MEMBERSHIP


class Tool(NamedTuple):
    """Patterns for whole names, in any case. `variable` and `segment` are their groups.

    Attributes:
        by_class: a taste in one class.
        logit: a class's membership constant.
        covariates: of class membership. They count only beside this tool's `by_class` names.
        mean: a random coefficient's mean, where that is not simply the variable's name.
        spread: its standard deviation.
        correlation: an entry of a covariance matrix or its factor, known by its name alone.
        scale: the scale of a model in willingness-to-pay space.
        bookkeeping: a column that is no part of utility.
        centring: a name that gives away a tool which centres every linear variable.
    """

    by_class: str = ""
    logit: str = ""
    covariates: tuple[str, ...] = ()
    mean: str = ""
    spread: str = ""
    correlation: str = ""
    scale: str = ""
    bookkeeping: str = ""
    centring: str = ""


TOOLS = {
    "gmnl": Tool(
        by_class=r"class\.(?P<segment>\d+)\.(?P<variable>.+)",
        logit=r"\(class\)(?P<segment>\d+)",
        covariates=(  # R writes an interaction in either order
            r"class(?P<segment>\d+):(?P<variable>.+)",
            r"(?P<variable>.+):class(?P<segment>\d+)",
        ),
        spread=r"sd\.(?P<variable>.+)",
    ),
    "Stata": Tool(
        by_class=r"(?:class|choice|cl)[._]?(?P<segment>\d+)[._:](?P<variable>.+)",
        logit=r"share(?P<segment>\d+):_cons",
        covariates=(r"share(?P<segment>\d+):(?P<variable>.+)",),
        mean=r"Mean:(?P<variable>.+)",
        spread=r"SD:(?P<variable>.+)",
        correlation=r"(.*/)?l\d\d+(:_cons)?",
    ),
    "Biogeme": Tool(by_class=r"(?P<variable>.+)_class_?(?P<segment>\d+|[a-z])"),
    "logitr": Tool(
        mean=r"(?P<variable>.+)[_.]mu",
        spread=r"sd_(?P<variable>.+)",
        scale="scalePar",
    ),
    "early logitr": Tool(spread=r"(?P<variable>.+)[_.]sigma"),
    "mlogit": Tool(spread=r"sd\.(?P<variable>.+)", correlation=r"chol\..+"),
    "xlogit": Tool(spread=r"sd\.(?P<variable>.+)", scale="_scale_factor"),
    "Sawtooth": Tool(
        bookkeeping=r"RLH|Num[ _]?Parameters|Fit( Statistic)?|sys_\w+|Internal Interview Numbers?"
        r"|(resp(ondent)?|case|unit|record)[ _.]?(id|num(ber)?|no)?|uuid",
        centring="RLH",
    ),
    "ChoiceModelR": Tool(centring=r"A\d+B\d+"),
}


def matches(role: str, name: str) -> Iterator[re.Match[str]]:
    """The matches of `name` with each tool's pattern for `role`, a field of `Tool`."""
    for tool in TOOLS.values():
        if (pattern := getattr(tool, role)) and (found := re.fullmatch(pattern, name, re.I)):
            yield found


def is_named(role: str, name: str) -> bool:
    """Whether some tool uses `name` for `role`."""
    return any(matches(role, name))


def may_be_covariate(name: str) -> bool:
    """Whether a variable was read as a covariate of class membership, or is named like one."""
    return name.startswith(MEMBERSHIP) or name.casefold().startswith(("gamma", "theta"))
