"""Tables copied from a console: a line that gives each layout away, and how to read it.

Every reader keeps a row on its own line's number, so that messages can point to it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

from .numbers import looks_numeric
from .prefixes import Prefixes

Rows = list[list[str]]
Entry = tuple[int, str, list[str]]  # a line's number, name and figures

WTP_SPACE = "willingness-to-pay space"  # a row by this name passes on a printout's title
_COMMENT = re.compile(r"^\s*#[#>]? ?")  # as knitr and reprex mark output
_ESTIMATES = re.compile(
    r"\s+Estimate\s|\s*(Coefficient\s+)?Estimate\s+(Std|s\.e\.)|\s*coef\s+exp\(coef\)\s+se\(coef\)"
)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')  # R's write.table quotes names
_COMPONENT = r"Comp\.\d+"
_STATA_RULE = re.compile(r"\s*-+\+-+")
_STATA_ESTIMATES = re.compile(r".*\|\s*(Coef\.|Coefficient|Odds [Rr]atio)\s+[Ss]td\. [Ee]rr")
_CLASS_EQUATION = re.compile(r"(class|choice)\d+", re.IGNORECASE)
_QUANTILES = re.compile(r"\s*Min\.\s+1st(\s|$)")
_CODE = re.compile(r"""(?<![\w.:])([\w.:]+)[`"']?\s*=\s*["'](\w+)""")
_RATIO = re.compile(r"(\d+|\d*\.\d+)(e[+-]\d+)?")
_DISTRIBUTIONS = {"n": "normal", "ln": "lognormal", "t": "triangular", "u": "uniform"}
_OF_GMNL = {"t": "gmnl's type t, which is not triangular"}


def _is_figure(word: str) -> bool:
    return word in ("NA", "NaN", "Inf", "-Inf") or looks_numeric(word)


def _block(lines: list[str], header: int) -> Iterator[Entry]:
    """The lines of the table under the line `header`."""
    least, started = 1, False
    for j in range(header + 1, len(lines)):
        words = lines[j].split()
        if not words or (not started and set(words[0]) == {"-"}):
            least = 1 + started  # past a blank line, only a row like the others continues it
            continue
        at = next((k for k, word in enumerate(words) if k and _is_figure(word)), 0)
        figures = words[at : at + least]
        ended = not at or words[0] == "Signif." or words[at - 1][-1] in ":="
        if ended or sum(map(_is_figure, figures)) < least:
            return
        yield j, " ".join(words[:at]), words[at:]
        least, started = 1, True


def _blocks(lines: list[str], header: re.Pattern[str]) -> Iterator[Entry]:
    """The lines of every table under a `header`. A table's own lines head no other."""
    last = -1
    for j, line in enumerate(lines):
        if j > last and header.match(line):
            for entry in _block(lines, j):
                last = entry[0]
                yield entry


def _arguments(opening: str, text: str) -> str:
    """What stands between the pattern `opening` and the next closing bracket."""
    found = re.search(opening, text)
    if not found:
        return ""
    inside, closed, _ = text[found.end() :].partition(")")
    return inside if closed else ""


def _declared(lines: list[str]) -> Callable[[str], str]:
    """A variable's distribution, as far as an R call or its table of quantiles shows it."""
    text = " ".join(lines)
    codes = dict(_CODE.findall(_arguments(r"(?:rpar|ranp|randPars)\s*=\s*c\(", text)))
    kinds = _DISTRIBUTIONS | (_OF_GMNL if re.search(r"ranp\s*=", text) else {})
    factors = Prefixes(codes)
    ranges = {
        name: "normal" if figures[0] == "-Inf" else "not normal"
        for _, name, figures in _blocks(lines, _QUANTILES)
    }

    def distribution(name: str) -> str:
        code = codes.get(name)
        if code is None and name in ranges:
            code = codes.get(name[: max(factors.ends(name), default=0)])
        return kinds.get(code, f"of type {code}") if code else ranges.get(name, "")

    return distribution


def _estimates(lines: list[str]) -> Rows:
    """A model summary from R or xlogit. A second model's rows are refused as repeats."""
    rows: Rows = [["variable", "estimate", "distribution"], *([] for _ in lines[1:])]
    distribution = _declared(lines)
    for j, name, figures in _blocks(lines, _ESTIMATES):
        rows[j] = [name, figures[0], distribution(name)]
    return rows


def _components(lines: list[str]) -> Rows:
    """flexmix: `parameters()`, or `summary(refit())`, and the priors of `summary()`."""
    found: dict[str, tuple[int, dict[str, str]]] = {}
    component, last = "", -1

    def enter(line: int, name: str, values: dict[str, str]) -> None:
        nonlocal last
        last = line
        found.setdefault(name.removeprefix("coef."), (line, {}))[1].update(values)

    for header, line in enumerate(lines):
        if header <= last:
            continue
        words = line.split()
        if re.fullmatch(rf"\${_COMPONENT}", line.strip()):
            component = words[0][1:]
        elif component and _ESTIMATES.match(line):
            for j, name, figures in _block(lines, header):
                enter(j, name, {component: figures[0]})
        elif words[:2] == ["prior", "size"]:
            for j, name, figures in _block(lines, header):
                enter(j, "class share", {name: figures[0]})
        elif words and all(re.fullmatch(_COMPONENT, word) for word in words):
            for j, name, figures in _block(lines, header):
                if len(figures) != len(words):
                    return []
                enter(j, name, dict(zip(words, figures, strict=True)))
    classes = list(dict.fromkeys(name for _, values in found.values() for name in values))
    rows: Rows = [["variable", *classes], *([] for _ in lines[1:])]
    for name, (j, values) in found.items():
        rows[j] = [name, *(values.get(k, "") for k in classes)]
    return rows


def _stata_estimates(lines: list[str]) -> Rows:
    """Equations are headed at the margin, and a factor's levels stand back from the bar."""
    rows: Rows = [["variable", "estimate", "distribution"], *([] for _ in lines[1:])]
    text, header = " ".join(lines), next(filter(_STATA_ESTIMATES.match, lines))
    random, count = _arguments(r"\brand\(", text), re.search(r"\bln\(([1-9]\d{0,8})\)", text)
    lognormal = set(random.split()[-int(count[1]) :] if count else ())
    odds = "Odds" in header
    labels = (line.partition("|")[0].rstrip() for line in lines)
    has_classes = len(set(filter(_CLASS_EQUATION.fullmatch, labels))) > 1
    equation, factor, inside, started = "", "", False, False
    for j, line in enumerate(lines):
        label, bar, rest = line.partition("|")
        name, figures = label.strip(), rest.split()
        if "in WTP space" in line and j:
            rows[j] = [WTP_SPACE, "1", ""]
            started = True
        elif _STATA_ESTIMATES.match(line):
            equation, factor, inside = "", "", True
        elif not (inside and bar):
            continue
        elif not figures or not looks_numeric(figures[0]):
            if name and len(label.rstrip()) < len(label) - 1:
                # The first equation is named for the outcome, unless it is one of the classes.
                is_named = started or (has_classes and _CLASS_EQUATION.fullmatch(name))
                equation, name = name if is_named else "", ""
            factor = name
        else:
            value = figures[0]
            if odds and _RATIO.fullmatch(value) and float(value):
                value = repr(math.log(float(value)))
            if factor and label.endswith("  "):
                name = f"{factor}={name}"
            name = re.sub(r"^(\d+)\.(\D.*)", r"\2=\1", name)
            if equation and name == "_cons" and not has_classes:
                name = equation
            elif equation and equation not in ("Mean", "Fix"):
                name = f"{equation}:{name}"
            rows[j] = [name, value, "lognormal" if name in lognormal else ""]
            started = True
    return rows


def _stata_matrix(lines: list[str]) -> Rows:
    """Rows of "label | values". Stata prints further columns in further blocks; join them."""
    rows: Rows = []
    by_label: dict[str, list[str]] = {}
    headers = 0
    for line in lines:
        if line.strip().startswith("Class membership"):
            break  # the average shares above already sum up this model
        label, bar, rest = (part.strip() for part in line.partition("|"))
        rows.append([])
        if not bar:
            continue
        headers += label == next(iter(by_label), label)
        if headers > 1 and label in by_label:
            by_label[label] += rest.split()
        else:
            rows[-1] = by_label[label] = [label, *rest.split()]
    return rows


_LAYOUTS: tuple[tuple[re.Pattern[str], Callable[[list[str]], Rows]], ...] = (
    (re.compile(rf"\s*\${_COMPONENT}\s*$|(\s+{_COMPONENT})+\s*$"), _components),
    (_STATA_ESTIMATES, _stata_estimates),
    (_ESTIMATES, _estimates),
    (_STATA_RULE, _stata_matrix),
)


def is_known_printout(text: str) -> bool:
    """Whether some line gives away one of the layouts."""
    lines = [_COMMENT.sub("", line) for line in text.splitlines()]
    return any(sign.match(line) for sign, _ in _LAYOUTS for line in lines)


def aligned_rows(text: str) -> Iterator[list[str]]:
    """One row of cells for each line; lines that are not part of the table give empty rows."""
    lines = text.splitlines()
    bare = [_COMMENT.sub("", line) for line in lines]
    plain = ["" if _COMMENT.match(line) else line for line in lines]
    for candidates in (plain, bare):  # a table that is commented out yields to one that is not
        for sign, reader in _LAYOUTS:
            if any(map(sign.match, candidates)):
                return iter(reader(candidates))
    return ([quoted or word for quoted, word in _WORD.findall(line)] for line in lines)
