"""`equilibrium`: find prices for all firms, or take the current ones, and judge them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..arithmetic import require_ieee_arithmetic
from ..budget import Budget
from ..errors import InputError
from ..form.standing import Standing, is_allowed
from ..games.game import Game, require_firms
from ..games.stationary import stationary_prices
from ..keywords import spelt_out
from ..logit import Array
from ..model.market import Market
from ..model.rules import skipping_notes
from ..model.sellers import Sellers, checked_savings, implying_firms, merged, merging_groups
from ..model.snapshot import Snapshot
from ..model.today import notes_on_today
from ..model.validation import as_count, as_number
from ..options import EQUILIBRIUM_GAP, TIME_LIMIT, GameOptions, settings_of
from ..results.certificate import Certificate
from ..results.posing import checked_money, market_of, posed_rules
from ..results.timing import sized_for, time_budget
from ..threads import one_blas_thread, usual_workers
from .costs import Costed, after_savings
from .drivers import Driver, drivers_of
from .merger import Merger
from .replies import Prover
from .screen import joins_firms
from .searching import Candidate, Search
from .verdict import Equilibrium, FirmGain

FOR_THE_PROOFS = 0.97  # of the time limit
FOR_BEFORE = 0.4  # of that: the search for prices before a merger, where it needs one
MOST_FIRMS = 2000  # each has a search of its own, and a proof that lists all its rivals' prices
BEFORE = {
    "equilibrium": "a proved equilibrium of the unmerged firms",
    "undecided": "prices that no unmerged firm was seen to leave, which is not proved",
    "refuted": "the first prices tried for the unmerged firms, which are no equilibrium",
}
WHICH_COSTS = (
    "The file's costs are taken as today's. If they are those after the merger, give today's "
    "market with --today; or give today's costs, and --savings. If they are in doubt, "
    "--implied-costs makes the current prices stationary."
)


@spelt_out(GameOptions)
@one_blas_thread
def equilibrium(
    market: Market,
    *,
    check: bool = False,
    merge: Iterable[str] | Iterable[Iterable[str]] | None = None,
    implied_costs: bool = False,
    implied_costs_for: Iterable[str] | str | None = None,
    savings: float | None = None,
    gap: float = EQUILIBRIUM_GAP,
    time_limit: float | None = TIME_LIMIT,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Unpack[GameOptions],
) -> Equilibrium:
    """Prices for every firm, with a proved range for what each could gain by moving alone.

    It finds stationary prices. If a firm can gain there, it moves, and the search goes on. Each
    rule must be about one firm's prices, and goals are refused. See docs/rivals.md.

    Args:
        market: a market with firms.
        check: judge the current prices, and look for no others.
        merge: firms that become one, or a list of such lists.
        implied_costs: use the costs at which today's prices are stationary, before any merger.
        implied_costs_for: the same for only these firms. The others keep the costs given.
        savings: what the merging firms' costs fall by once they have merged, as 0.15 for 15%.
        gap: the part of a firm's profit that counts as no gain.
        time_limit: in seconds, for all firms together, or None.
        workers: the number of processes. By default one a core where processes are forked, as on
            Linux, and otherwise 1.
        progress: called with a few words whenever a stage begins.
    """
    require_ieee_arithmetic()
    market = market_of(market, options)
    require_firms(market, "an equilibrium")
    require_firms(market.given_today or market, "an equilibrium, in today's market too,")
    if (count := len(market.firm_names)) > MOST_FIRMS:
        raise InputError(
            f"an equilibrium takes {MOST_FIRMS:,} firms at most, and the market has {count:,}; "
            "to price one of them against the rest, use `solve --firm`"
        )
    budget, rules = sized_for(time_budget(time_limit), market), posed_rules(options)
    checked_money(options)
    gap, seed = as_number(gap, "gap", 0), as_count(options["seed"], "seed")
    processes = usual_workers() if workers is None else as_count(workers, "workers", 1)
    groups = merging_groups(market, () if merge is None else merge)
    mergers = [list(parts) for parts in groups.values() if len(parts) > 1]
    if (savings := checked_savings(savings)) and not mergers:
        raise InputError("savings are those of a merger, so name the merging firms with --merge")
    implying = implying_firms(market, implied_costs, implied_costs_for)
    costed = Costed.of(market, implying)
    saving = after_savings(costed.market, [firm for parts in mergers for firm in parts], savings)
    game, working = Game(merged(saving, groups), rules), budget.part(FOR_THE_PROOFS)
    notes = [
        *market.demand_notes(),
        *skipping_notes(market, rules),
        *notes_on_today(market, bool(implying)),
    ]

    def search(game: Game, certify: bool) -> Search:
        return Search(Prover(game, gap, certify, processes), seed, progress or (lambda _: None))

    today, before, ending, tries = costed.today, None, None, 1
    with budget.catching_interrupts():
        if check:
            found = search(game, options["certificate"]).check(_current_prices(game), working)
        else:
            start = game.start()
            if today and joins_firms(today, game.market):
                # Rules bind the firms after the merger, as a remedy would. Before it they are free.
                today.require_costs(consequence="today's market cannot be set against the merger")
                before = _before_merger(search(Game(today), False), working.part(FOR_BEFORE))
                earlier = before.at.listed_as(before.at.prices, market.products)
                start = game.form.clip(np.where(np.isnan(earlier), start, earlier))
                notes += before.notes
            found, ending, tries = search(game, options["certificate"]).find(start, working)

    after, proof = Snapshot.of(game.market, found.prices), None
    if options["certificate"]:
        proof = _certificate(market, game, groups, found, gap, _cost_basis(costed, savings))
    settings = {
        "check": check,
        "merge": mergers or None,
        "implied_costs": implied_costs,
        "implied_costs_for": None if implied_costs_for is None else implying,
        "savings": savings or None,
    }
    return Equilibrium(
        market=market,
        judged=game.market,
        prices=after.prices,
        firms=dict(_firm_gains(game, found, gap)),
        origin="current" if check else "stationary" if found.rest.is_stationary else "last step",
        ending=ending,
        tries=tries,
        merger=Merger.of(before.at, before.basis, groups, after) if before else None,
        rules=tuple(rules),
        certificate=proof,
        settings=settings | {"gap": gap, "time_limit": time_limit} | settings_of(options),
        notes=(*notes, *costed.notes),
        seconds=budget.elapsed(),
        today=Snapshot.today(merged(today, groups) if today else market),
    )


def _current_prices(game: Game) -> Array:
    """They must be allowed, or a firm's bound would not cover its staying where it is."""
    if (prices := game.market.current_prices) is None:
        raise InputError(
            "--check judges the current prices, so every product needs a current_price"
        )
    if is_allowed(game.form, prices) and not game.form.price_rows:  # a row's tolerance is by firm
        return prices
    sellers = Sellers(game.market, prices)
    for firm in game.firms:
        form, own = game.form_of(firm, sellers[firm]), prices[game.own[firm]]
        if not is_allowed(form, own):
            broken = "; ".join(Standing(form, own).violations())
            raise InputError(f"the current prices of firm {firm!r} are not allowed: {broken}")
    return prices


class _Before(NamedTuple):
    """The market `at` the prices to compare with, what those are in words, and any advice."""

    at: Snapshot
    basis: str
    notes: list[str]


def _before_merger(search: Search, budget: Budget) -> _Before:
    """Only like with like shows the merger alone, so the prices must be stationary."""
    game = search.prover.game
    current, why = game.market.current_prices, "the market has no full list of current prices"
    if current is not None:
        rest = stationary_prices(game, game.start(), budget)
        if rest.is_stationary and game.are_same(rest.prices, current):
            basis = "“Before” is the current prices. They are stationary for the unmerged firms."
            return _Before(Snapshot.of(game.market, current), basis, [])
        why = "the current prices are not stationary at today's costs"
    found = search.find(game.start(), budget)[0]
    basis = f"“Before” is {BEFORE[found.status(search.prover.gap)]}, since {why}."
    notes = [WHICH_COSTS] * (current is not None)
    return _Before(Snapshot.of(game.market, found.prices), basis, notes)


def _firm_gains(game: Game, found: Candidate, gap: float) -> Iterator[tuple[str, FirmGain]]:
    sellers = Sellers(game.market, found.prices)
    for firm, reply in found.replies.items():
        better = None
        drivers: tuple[Driver, ...] = ()
        if can_gain := reply.can_gain(gap):
            seller = sellers[firm]
            better = seller.by_product(reply.prices)
            drivers = drivers_of(seller, found.prices[game.own[firm]], reply.prices)
        yield firm, FirmGain(reply.profit, reply.gain, can_gain, better, drivers, reply.stopped)


def _cost_basis(costed: Costed, savings: float) -> dict[str, Any]:
    """How a checker is to derive the costs, if they are not the file's."""
    basis: dict[str, Any] = {"savings": savings} if savings else {}
    return basis | (
        {"implied_costs": True, "todays_costs": costed.implied} if costed.implied else {}
    )


def _certificate(
    market: Market,
    game: Game,
    groups: Mapping[str, tuple[str, ...]],
    found: Candidate,
    gap: float,
    cost_basis: Mapping[str, Any],
) -> Certificate:
    """About the `market` as given, so it states any merger and any other costs."""
    stated: dict[str, Any] = {
        "status": found.status(gap),
        "gap": gap,
        "prices": market.by_product(found.prices),
        "firms": [list(groups[firm]) for firm in game.firms],
    }
    if cost_basis:
        stated |= {"costs": market.by_product(game.market.costs), **cost_basis}
    claims = [found.replies[firm].claim for firm in game.firms]
    return Certificate.about(market, {"equilibrium": stated, "points": claims})
