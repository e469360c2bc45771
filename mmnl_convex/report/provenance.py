"""The section that lets a reader run the computation again and recheck its proof."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import __version__
from ..checker.demand import fingerprint
from ..display import Table, exact, names_by_text
from ..errors import InputError
from ..inputs.market_file import market_rows
from ..inputs.writing import csv_text
from ..model.curves import CurveMarket
from ..model.market import Market
from ..model.objectives import LinearObjective
from ..model.penalties import PenalisedObjective
from ..model.points import Step
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot, known
from ..results.tradeoff import Frontier
from .parts import Listing, Part, Section
from .subject import Subject, price_bounds, price_points

PRINTED_LINES = 60
EMBEDDED_ROWS = 2000
MARKET_FILE, TODAY_FILE = "market.csv", "today.csv"
RULES_FILE, PROOF_FILE = "rules.txt", "proof.json"
PLANES = (
    "A certificate holds only tangent planes of the convex limits. The checker proves the bound "
    "under those planes, but the planes themselves go unchecked: it does not check that they are "
    "tangent, or that the prices meet the limits."
)
TANGENTS = "A certificate holds only tangents of the smooth penalties, which it takes on trust."


@dataclass(frozen=True, eq=False)
class Run:
    """A call of the `function` with these `settings`, on a `market` as its file gives it."""

    function: str
    market: Market
    problem: PricingProblem
    settings: Mapping[str, Any]
    is_certified: bool
    prices: Any = None  # to audit, if not the current ones

    @classmethod
    def of(cls, subject: Subject) -> Run:
        market, settings = subject.market, dict(subject.settings)
        if rivalry := market.rivalry:
            current = rivalry.whole.by_product(rivalry.whole.known_prices)
            moved = {name: p for name, p in rivalry.held.items() if p != current[name]}
            settings |= {"firm": rivalry.firm, "rival_prices": moved or None}
        prices = getattr(subject.result, "prices", None) if subject.command == "audit" else None
        if isinstance(subject.result, Frontier) and (position := subject.result.position):
            own, used = Snapshot.today(market), position.snapshots()["current"]
            is_own = own and np.array_equal(own.prices, used.prices, equal_nan=True)
            prices = None if is_own else position.prices
        prices = None if prices is market.current_prices else prices
        is_certified = bool(subject.result.certificate)
        return cls(subject.command, market.whole, subject.problem, settings, is_certified, prices)


def _literal(value: Any) -> str:
    """Python source for a setting, which may hold NumPy numbers or an infinite limit."""
    if isinstance(value, PenalisedObjective):  # it has no source but a model's
        return str(value)
    if isinstance(value, LinearObjective):
        return f"mmnl_convex.{value!r}"
    if isinstance(value, list | dict | str):
        return repr(value)
    plain = np.asarray(value).tolist()
    if isinstance(plain, list):  # NaN leaves a product out, and has no literal
        return repr([known(v) if isinstance(v, float) else v for v in plain])
    return "None" if plain == float("inf") else repr(plain)


def _lines_on_the_line(problem: PricingProblem) -> list[str]:
    if not (choice := problem.choice):
        return []
    names = () if choice.optional.all() else problem.optional
    return [f"optional({', '.join(names)})", *choice.names]


def _rule_lines(problem: PricingProblem) -> list[str]:
    lists = problem.points.lists if problem.points else ()
    return (
        [row.label for row in problem.rows]
        + [goal.label for goal in problem.goals]
        + _lines_on_the_line(problem)
        + [
            f"{name} in {', '.join(map(exact, listed))}"
            for name, listed in zip(problem.market.products, lists, strict=False)
            if listed is not None
        ]
    )


def _own_steps(run: Run) -> list[str]:
    """Source for the steps given product by product, which a rules file cannot hold."""
    points = run.problem.points
    steps = zip(run.problem.market.products, points.steps, strict=True) if points else ()
    shared = run.settings.get("price_step", 0), run.settings.get("price_ending") or 0
    return [
        f"mmnl_convex.PriceStep({s.step / s.scale!r}, {s.ending / s.scale!r}, [{name!r}])"
        for name, s in steps
        if s and not (shared[0] and s == Step.of(*shared))
    ]


def _python(run: Run, source: str) -> Listing:
    settings = {name: value for name, value in run.settings.items() if value is not None}
    settings["time_limit"] = run.settings["time_limit"]  # None is not its default
    if source == MARKET_FILE:  # the data on the page are without them already
        settings.pop("without_segments", None)
    if run.problem.min_share is not None:
        settings["min_share"] = run.problem.min_share
    if run.prices is not None:
        settings["prices"] = run.prices
    posed = [rule.label for rule in run.problem.convex]
    if run.problem.form.penalties:
        posed.append(f"maximise {settings.pop('maximize')}")
    arguments = [f"{name}={_literal(value)}" for name, value in settings.items()]
    rules = [f"*mmnl_convex.read_rules({RULES_FILE!r}, market)"] * bool(_rule_lines(run.problem))
    if rules := rules + _own_steps(run):
        arguments.append(f"rules=[{', '.join(rules)}]")
    arguments += [f"today={TODAY_FILE!r}"] * bool(run.market.given_today)
    provable = settings.get("global_bound", True)
    arguments += ["certificate=True"] * provable
    lines = [
        *(f"# Pose this in a Model too: {text}" for text in posed),
        "import mmnl_convex",
        f"market = mmnl_convex.Market.read({source!r})",
        f"result = mmnl_convex.{run.function}(market, {', '.join(arguments)})",
        *["print(mmnl_convex.verify(result))"] * provable,
    ]
    return Listing("In Python", "\n".join(lines))


def _values(flag: str, command: Sequence[str]) -> list[str]:
    """Each value of a `flag`, which argparse lets a user shorten or join with =."""
    found = []
    for word, following in zip(command, [*command[1:], ""], strict=True):
        option, joined, value = word.partition("=")
        if len(option) > 2 and flag.startswith(option):
            found.append(value if joined else following)
    return found


def shell_listings(sources: Sequence[str], command: Sequence[str]) -> list[Part]:
    """The `command` that was run on some files, and those that recheck its proof."""

    def line(*words: str) -> str:
        return shlex.join(["mmnl-convex", *words])

    proofs, steps = _values("--certificate", command), []
    if not proofs:
        searching = [w for w in command if len(w) < 4 or not "--no-global-bound".startswith(w)]
        steps.append(line(*searching, "--certificate", PROOF_FILE))
    same = [
        f"{flag}={value}"
        for flag in ("--today", "--without-segments")
        for value in _values(flag, command)
    ]
    steps.append(line("verify", *sources, [PROOF_FILE, *proofs][-1], *same))
    title = "To recheck the proof (repeat any options that say how to read the file)"
    return [Listing("The command that was run", line(*command)), Listing(title, "\n".join(steps))]


def _listing(title: str, lines: Sequence[str]) -> list[Part]:
    return [Listing(title, "\n".join(lines), len(lines) > PRINTED_LINES)] if lines else []


def _grouped(by_product: Mapping[str, str]) -> list[str]:
    """A line for each distinct text, with the products that have it."""
    owners = names_by_text(by_product.items())
    return [f"{', '.join(names)}: {text}" for text, names in owners.items()]


def _data(market: Market, name: str = "The market") -> list[Part]:
    tested = market.tested_prices if isinstance(market, CurveMarket) else [[0]] * market.n_products
    rows = sum(map(len, tested)) * market.n_segments
    if rows > EMBEDDED_ROWS:
        return [f"{name} has {rows:,} rows, too many to include: keep its file."]
    try:
        text = csv_text(*market_rows(market))
    except InputError as error:
        return [f"{name}'s data are not included ({error})."]
    title = f"{name}'s data, to save as a CSV file ({rows:,} rows)"
    return _listing(title, text.removesuffix("\n").split("\n"))


def provenance_section(
    run: Run, source: str | None, command: Sequence[str] | None, confidential: bool
) -> Section:
    problem, live = run.problem, run.market.without_empty_segments()
    points, bounds = price_points(problem), price_bounds(problem.market)
    chosen = [f"{k} = {_literal(v)}" for k, v in run.settings.items() if v is not None]
    facts = [
        ("version", f"mmnl-convex {__version__}"),
        ("market", source or "given in Python"),
        ("market SHA-256", fingerprint(live, live.products, live.segments)),
        ("settings", ", ".join(chosen)),
        ("share target", "none" if problem.min_share is None else problem.share_label),
        ("rules", len([*problem.rows, *problem.convex, *_lines_on_the_line(problem)]) or "none"),
        ("goals", len(problem.goals) or "none"),
        ("products on price points", len(points) or "none"),
        ("price bounds", len(bounds) or "none"),
        ("certificate", "recorded" if run.is_certified else "not recorded"),
    ]
    source, today = source or MARKET_FILE, run.market.given_today
    parts: list[Part] = [
        Table((), facts),
        "A certificate lets a separate checker go over the proof in arithmetic that tracks every "
        "rounding error. Writing this page did not run that check. The SHA-256 is of the market's "
        "names and numbers, not of its file, and a certificate carries the same one. A run that "
        "a time limit stopped may stop elsewhere when repeated.",
        *[PLANES] * bool(problem.convex),
        *[TANGENTS] * bool(problem.form.penalties.curves),
        *(shell_listings([source], command) if command else [_python(run, source)]),
        *_listing(f"The rules, to save as {RULES_FILE}", _rule_lines(problem)),
        *_listing("The price points", _grouped(points)),
        *_listing("The price bounds", _grouped(bounds)),
        *([] if confidential else _data(run.market)),
        *(_data(today, "Today's market") if today and not confidential else []),
    ]
    return Section("reproduce", "Reproduce and verify", parts)
