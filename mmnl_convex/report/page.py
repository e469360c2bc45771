"""One self-contained HTML page about a solution, an audit or a frontier."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..errors import InputError
from ..files import PathLike, write_atomically
from ..results import stressing
from ..results.stressing import Stress
from ..results.tradeoff import Frontier
from .advice import costs_section, scope_section, single_change_section, stress_section
from .answer import answer
from .evidence import bounds_section, check_section, convergence_section
from .frontier import frontier_section, points_section
from .provenance import provenance_section
from .sales import price_list_section, prices_section, sales_section, segments_section
from .subject import LISTED, Reportable, Subject
from .words import counted

TITLES = {"solve": "Price report", "audit": "Price audit", "frontier": "Profit and share report"}

_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["kind"] = lambda part: type(part).__name__


def report_html(
    result: Reportable,
    *,
    source: PathLike | None = None,
    command: Sequence[str] | None = None,
    stress: Stress | float | None = None,
    confidential: bool = False,
) -> str:
    """A page for a decision maker, with the proof in an appendix. It has no scripts or links out.

    Args:
        result: what `solve`, `audit` or `frontier` returned, with its market size and currency.
        source: the market's file, to name on the page.
        command: the arguments of the `mmnl-convex` command that was run. Without them the page
            gives Python that repeats the run.
        stress: what `stress` returned for this result, or a fraction to run it with.
        confidential: leave out costs, coefficients and segments.
    """
    if not isinstance(source, str | os.PathLike | None):
        raise InputError(f"source must be a file name, not {type(source).__name__}")
    if not isinstance(command, list | tuple | None):
        raise InputError("command must be a list of arguments, such as ['solve', 'intel.csv']")
    subject, name = Subject.of(result, confidential), None if source is None else os.fspath(source)
    market, open_book = subject.market, not confidential
    tried = stress if isinstance(stress, Stress | None) else stressing.stress(result, stress)
    if tried and not np.array_equal(tried.prices, subject.best.prices):
        raise InputError("the stress test is of other prices than this result's")
    curve = [result] if isinstance(result, Frontier) else []
    sections = [
        *(frontier_section(subject, each) for each in curve),
        prices_section(subject),
        sales_section(subject),
        *costs_section(subject),
        *single_change_section(subject),
        *stress_section(tried),
        *([segments_section(subject)] if open_book and market.n_segments > 1 else []),
        scope_section(subject),
        *([price_list_section(subject)] if market.n_products > LISTED else []),
    ]
    appendix = [
        *(points_section(subject, each) for each in curve),
        bounds_section(subject),
        *([check_section(subject)] if open_book and subject.objective == "profit" else []),
        convergence_section(subject),
        provenance_section(subject, name, command and [str(word) for word in command]),
    ]
    page = _TEMPLATES.get_template("page.html").render(
        title=TITLES[subject.command],
        source=name,
        size=f"{counted(market.n_products, 'product')}, {counted(market.n_segments, 'segment')}",
        answer=answer(subject),
        notes=[note for note in result.notes if open_book or note not in market.notes()],
        sections=sections,
        appendix=appendix,
    )
    # A file name that is not valid UTF-8 reaches Python with lone surrogates in it.
    return page.encode("utf-8", "backslashreplace").decode("utf-8")


def write_report(
    result: Reportable,
    path: PathLike,
    *,
    source: PathLike | None = None,
    command: Sequence[str] | None = None,
    stress: Stress | float | None = None,
    confidential: bool = False,
) -> None:
    """Write `report_html(result)` to `path`: one page that works offline and prints.

    `source`, `command`, `stress` and `confidential` are as for `report_html`.
    """
    page = report_html(
        result, source=source, command=command, stress=stress, confidential=confidential
    )
    write_atomically(path, page)
