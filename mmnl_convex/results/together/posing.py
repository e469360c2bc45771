"""From the arguments of `solve_together`, `audit` or `verify` to a problem in several markets."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...keywords import keywords
from ...model.goals import ShareGoal
from ...model.market import Market, require_market
from ...model.snapshot import Snapshot
from ...model.together.names import all_products, sold_only_in_some
from ...model.together.problem import JointProblem, in_market, market_sizes
from ...model.validation import as_number, position
from ...options import SolveOptions, Together, is_given
from ..posing import notes_on, posed_rules, seller_of

Markets = Mapping[str, "Market | str | os.PathLike[str]"] | Iterable["str | os.PathLike[str]"]

ONE_METHOD = "it chooses among the methods for one market"
FOR_ONE_MARKET = {
    "today": "it is one market's file; each market is compared with its own current prices",
    "without_segments": "segments belong to one market; leave them out of its file",
    "sample": "its estimates are for one sample of people",
    "global_bound": "only the search gives a bound here",
    **dict.fromkeys(("method", "solver", "optimizer"), ONE_METHOD),
}


def stems(paths: Iterable[Any]) -> dict[str, Any]:
    """Files by the names that they give their markets."""
    found: dict[str, Any] = {}
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError('give each market a name, as in {"US": us, "EU": eu}')
        if (name := Path(path).stem) in found:
            raise InputError(
                f"{found[name]} and {path} would both be the market {name!r}; rename one file"
            )
        found[name] = path
    return found


def named_markets(given: Any) -> dict[str, Market]:
    """From markets or files by name, or from a list of files."""
    if isinstance(given, Market | str | os.PathLike) or not isinstance(given, Iterable):
        raise InputError('give several markets by name, as in {"US": us, "EU": eu}, or their files')
    found = {}
    for name, source in (given if isinstance(given, Mapping) else stems(given)).items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"a market's name must be some text, not {name!r:.60}")
        found[name] = Market.read(source) if isinstance(source, str | os.PathLike) else source
        with in_market(name):
            require_market(found[name])
            if found[name].whole.given_today:
                raise InputError(f"today does not go with together: {FOR_ONE_MARKET['today']}")
    if not found:
        raise InputError("no markets were given")
    return found


def sellers(markets: Mapping[str, Market], options: Mapping[str, Any]) -> dict[str, Market]:
    """Each market as any `firm` in the `options` sees it. Those may be only some of `solve`'s."""
    for name, reason in FOR_ONE_MARKET.items():
        default = keywords(SolveOptions)[name].default
        value = options.get(name, default)
        if value != default if default else is_given(value):
            flag = "--" + {"global_bound": "no_global_bound"}.get(name, name).replace("_", "-")
            raise InputError(f"{flag} does not go with --together: {reason}")
    held, found = options.get("rival_prices"), {}
    if held is not None and not isinstance(held, Mapping):
        raise InputError("over several markets, give the rivals' prices by name")
    for product in held or ():
        position(product, all_products(market.whole for market in markets.values()), "product")
    for name, market in markets.items():
        own = held and {k: v for k, v in held.items() if k in market.whole.product_positions}
        with in_market(name):
            found[name] = seller_of(
                market, {"firm": options.get("firm"), "rival_prices": own or None}
            )
    return found


def _least_share(markets: Mapping[str, Market], given: Any, sizes: Any) -> float:
    if not (isinstance(given, str) and given == "current"):
        return as_number(given, "the least share (0.6 is 60%)", high=1)
    shares = []
    for name, market in markets.items():
        if (today := Snapshot.today(market)) is None:
            raise InputError(f"the current share is not known, since {name} lacks a current_price")
        shares.append(today.market_share)
    return float(np.average(shares, weights=sizes))


def pose_together(
    markets: Mapping[str, Market], together: Together, options: Mapping[str, Any]
) -> JointProblem:
    """The `markets` are the `sellers` already. A share target is a goal for all together."""
    sizes, rules = market_sizes(options["market_size"], [*markets]), posed_rules(options)
    if options["min_share"]:
        rules.append(ShareGoal(at_least=_least_share(markets, options["min_share"], sizes)))
    return JointProblem.pose(markets, together, rules, sizes, options["maximize"])


def notes_together(problem: JointProblem) -> list[str]:
    """How the markets were taken. What holds of them all is said once."""
    names, said = problem.joint.names, dict[str, list[str]]()
    for name, own in zip(names, problem.alone, strict=True):
        for note in notes_on(problem.markets[name], own):
            said.setdefault(note, []).append(name)
    notes = [f"{clause}." for clause in sold_only_in_some(problem.markets)]
    if problem.joint.together != "total" and problem.market_sizes is not None:
        notes.append("Markets are compared per potential customer, whatever their sizes.")
    for note, where in said.items():
        notes.append(note if len(where) == len(names) else f"In {', '.join(where)}: {note}")
    return notes
