"""One self-contained HTML page about any result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..errors import InputError
from ..files import PathLike, write_atomically
from ..results import stressing
from ..results.comparing import Comparison
from ..results.shortfall import what_would_help
from ..results.stressing import Stress
from ..results.tradeoff import Frontier
from ..rivals.verdict import Equilibrium
from .advice import costs_section, few_changes_section, gain_section, scope_section, stress_section
from .analyst import analyst_section, names_an_option
from .answer import answer
from .equilibrium import equilibrium_answer, equilibrium_sections
from .evidence import bounds_section, check_section, convergence_section
from .frontier import frontier_sections, points_section
from .line import line_section
from .parts import Section
from .provenance import Run, provenance_section
from .rivals import rivals_sections
from .sales import price_list_section, prices_section, sales_section, segments_section
from .subject import LISTED, Reportable, Subject
from .together import Together, together_page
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
    result: Reportable | Equilibrium | Together,
    *,
    source: PathLike | Sequence[PathLike] | None = None,
    command: Sequence[str] | None = None,
    stress: Stress | float | None = None,
    confidential: bool = False,
) -> str:
    """A page for a decision maker, with the proof in an appendix. It has no scripts or links out.

    Args:
        result: what `solve`, `solve_together`, `audit`, `frontier` or `equilibrium` returned, with
            its market size and currency.
        source: the market's file, or the files of several, to name on the page.
        command: the arguments of the `mmnl-convex` command that was run. Without them the page
            gives Python that repeats the run.
        stress: what `stress` returned for this result, or a fraction to run it with.
        confidential: leave out costs, coefficients and segments.
    """
    return Page(result, source, command, confidential).html(stress)


class Page:
    """The page about a result, with the arguments of `report_html`.

    Some sections need searches, so all are made once, and a stress test is set in among them.
    """

    def __init__(
        self,
        result: Reportable | Equilibrium | Together,
        source: PathLike | Sequence[PathLike] | None,
        command: Sequence[str] | None,
        confidential: bool,
    ) -> None:
        is_joint = isinstance(result, Together)
        files: Any = source if is_joint and isinstance(source, list | tuple) else [source]
        if not all(isinstance(file, str | os.PathLike | None) for file in files):
            raise InputError(f"source must be a file name, not {type(source).__name__}")
        if not isinstance(command, list | tuple | None):
            raise InputError("command must be a list of arguments, such as ['solve', 'intel.csv']")
        names = [os.fspath(file) for file in files if file is not None]
        words = command and [str(word) for word in command]
        if isinstance(result, Together):
            above, below, fields = together_page(result, names, words, confidential)
        else:
            name = names[0] if names else None
            above, below, fields = _one_market_page(result, name, words, confidential)
        self._result, self._above, self._below = result, above, below
        template = _TEMPLATES.get_template("page.html")
        self._render = partial(template.render, source=", ".join(names), **fields)

    def html(self, stress: Stress | float | None) -> str:
        tested = stress_section(_stress_test(self._result, stress))
        page = self._render(sections=[*self._above, *tested, *self._below])
        # A file name that is not valid UTF-8 reaches Python with lone surrogates in it.
        return page.encode("utf-8", "backslashreplace").decode("utf-8")


def _one_market_page(
    result: Reportable | Equilibrium,
    name: str | None,
    words: Sequence[str] | None,
    confidential: bool,
) -> tuple[list[Section], list[Section], dict[str, Any]]:
    """The sections above any stress test and below it, and the rest of what the template takes."""
    if isinstance(result, Equilibrium):
        title = "Merger report" if result.merger else "Equilibrium report"
        opening = equilibrium_answer(result, confidential)
        above, appendix = equilibrium_sections(result, name, words, confidential)
        below: list[Section] = []
        notes = [n for n in result.notes if not (confidential or n in opening.paragraphs)]
        cautions, steps = opening.cautions, result.next_steps()
    else:
        subject = Subject.of(result, confidential)
        title, opening = TITLES[subject.command], answer(subject)
        above, below, appendix = _sections(subject)
        appendix.append(provenance_section(Run.of(subject), name, words, confidential))
        hidden = result.market.demand_notes() if confidential else []
        notes = [n for n in result.notes if n not in [*hidden, *opening.paragraphs]]
        cautions = [*subject.leading_cautions, *subject.cautions]
        is_open = subject.best.status != "optimal"
        steps = [what_would_help(getattr(subject.best, "stopped", "time limit")) * is_open]
    below += analyst_section(cautions, [*steps, *filter(names_an_option, notes)])
    notes = [note for note in notes if not names_an_option(note)]
    market = result.market
    size = f"{counted(market.n_products, 'product')}, {counted(market.n_segments, 'segment')}"
    return (
        above,
        below,
        {"title": title, "size": size, "answer": opening, "notes": notes, "appendix": appendix},
    )


def _stress_test(
    result: Reportable | Equilibrium | Together, stress: Stress | float | None
) -> Stress | None:
    """The one given, or the one that a fraction asks for."""
    if stress is None:
        return None
    if isinstance(result, Equilibrium):
        raise InputError("a stress test is of one seller's prices, not of an equilibrium")
    if isinstance(result, Together):
        raise InputError("a stress test is of one market's prices, not of several markets'")
    tried = stress if isinstance(stress, Stress) else stressing.stress(result, stress)
    _, best, _ = Comparison.of(result, "a report")
    if not np.array_equal(tried.prices, best.prices, equal_nan=True):
        raise InputError("the stress test is of other prices than this result's")
    return tried


def _sections(subject: Subject) -> tuple[list[Section], list[Section], list[Section]]:
    """Those of a page about one seller: above any stress test, below it, and in the appendix."""
    result, market, open_book = subject.result, subject.market, not subject.confidential
    curve = [result] if isinstance(result, Frontier) else []
    decision, along = [*line_section(subject), prices_section(subject)], list[Section]()
    if curve:
        choices, along = frontier_sections(subject, curve[0])
        # The headline points to the prices with most profit, unless those would cost share.
        leads = subject.gain and not subject.at_todays_share
        decision = decision + choices if leads else choices + decision
    above = [
        *decision,
        *gain_section(subject),
        *along,
        sales_section(subject),
        *rivals_sections(subject),
        *costs_section(subject),
        *few_changes_section(subject),
    ]
    below = [
        *([segments_section(subject)] if open_book and market.n_segments > 1 else []),
        scope_section(subject),
        *([price_list_section(subject)] if market.n_products > LISTED else []),
    ]
    appendix = [
        *(points_section(subject, each) for each in curve),
        bounds_section(subject),
        *([check_section(subject)] if open_book and subject.objective == "profit" else []),
        convergence_section(subject),
    ]
    return above, below, appendix


def write_report(
    result: Reportable | Equilibrium | Together,
    path: PathLike,
    *,
    source: PathLike | Sequence[PathLike] | None = None,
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
