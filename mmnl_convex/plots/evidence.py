"""Pictures of an argument: a witness against quasiconcavity, and Algorithm 1's bracket."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..convex.bisection import Bisection
from ..convex.quasiconcavity import Quasiconcavity
from ..errors import InputError
from ..logit import log_denominator
from ..model.validation import as_count
from .canvas import PROFIT, expect, one_axes, plain

STEPS = 201  # odd, so that the midpoint is one of them
MARKERS = {"feasible": ("^", "C2"), "infeasible": ("v", "C3"), "undecided": ("x", "0.3")}


def witness(verdict: Quasiconcavity, ax: Axes | None = None) -> Axes:
    """Profit along the straight line, in the reference's shares, that joins a witness's ends.

    Args:
        verdict: what `check` returned, if it refutes.
        ax: the axes to draw on; by default a new figure's.
    """
    expect(verdict, Quasiconcavity, "witness needs what check(market) returns")
    if verdict.witness is None:
        raise InputError(f"there is no witness to draw: quasiconcavity is {verdict.verdict}")
    market, found = verdict.market, verdict.witness
    k = market.segment_index(verdict.reference)
    a, b = market.a[:, k], market.b[:, k]
    # In logarithms, with not buying first, so that vanishing shares still give prices.
    first, second = (
        np.append(0.0, utilities) - log_denominator(utilities)
        for utilities in a - b * found.prices[::2]
    )
    along = np.linspace(0, 1, STEPS)
    with np.errstate(divide="ignore"):
        logs = np.logaddexp(np.log1p(-along)[:, None] + first, np.log(along)[:, None] + second)
    profit = [market.profit((a + row[0] - row[1:]) / b) for row in logs]
    ax = one_axes(ax)
    ax.plot(along, profit, color="black", label="profit")
    ax.plot([0, 0.5, 1], found.profits, "o", color="C3", label="the witness")
    ax.axhline(found.profits[::2].min(), ls="--", color="0.5", label="least if quasiconcave")
    ax.set_xticks([0, 0.5, 1], ["first point", "midpoint", "second point"])
    ax.set(xlabel=f"a line in the shares of segment {plain(verdict.reference)}", ylabel=PROFIT)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


def bracket(run: Bisection, ax: Axes | None = None, *, first: int = 1) -> Axes:
    """Each level that Algorithm 1 tested and the bracket after it, from step `first` on.

    Args:
        run: what `bisect` returned.
        ax: the axes to draw on; by default a new figure's.
        first: the first step to draw.
    """
    expect(run, Bisection, "bracket needs what bisect(market) returns, or a result's bisection")
    trace = run.trace[as_count(first, "first", 1) - 1 :]
    if not trace:
        raise InputError(f"there is no step {first} to draw: Algorithm 1 took {len(run.trace)}")
    ax, order = one_axes(ax), first + np.arange(len(trace))
    label = "bracket after the step" if run.proved else "bracket (no bound: not proved)"
    low, high = [step.low for step in trace], [step.high for step in trace]
    ax.vlines(order, low, high, color="C0", alpha=0.4, linewidth=7, label=label)
    for answer, (marker, colour) in MARKERS.items():
        if chosen := [j for j, step in enumerate(trace) if step.verdict == answer]:
            levels = [trace[j].level for j in chosen]
            ax.plot(order[chosen], levels, marker, color=colour, label=f"{answer} level")
    ax.axhline(run.profit, color="0.4", linewidth=0.8, label="best profit found", zorder=0)
    ax.set(xlabel="step", ylabel=PROFIT)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax
