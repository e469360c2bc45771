"""`mmnl-convex simulate` and `equilibrium`: the commands about every firm in a market."""

from __future__ import annotations

import argparse
from typing import Any

from ..options import EQUILIBRIUM_GAP, GameOptions
from . import arguments
from .common import add_command, emit
from .progress import status_line


def register(commands: Any) -> None:
    """Add the commands."""
    summary = "shares, revenue and profit at any prices, against the current ones"
    simulate = add_command(commands, "simulate", summary, run_simulate)
    arguments.add_market(simulate)
    simulate.add_argument(
        "--prices",
        metavar="LIST",
        help="A=120,R1=199 for those that change, or all of them in the file's order",
    )
    simulate.add_argument("--elasticities", action="store_true", help="also print elasticities")
    arguments.add_flags(simulate, ["market_size", "currency"])

    summary = "prices for all firms, and a proved range for each one's gain from moving alone"
    equilibrium = add_command(commands, "equilibrium", summary, run_equilibrium)
    arguments.add_market(equilibrium)
    add = equilibrium.add_argument
    add("--check", action="store_true", help="judge the current prices, and look for no others")
    arguments.add_merge(equilibrium)
    add(
        "--implied-costs",
        action="store_true",
        help="use the costs at which the current prices are stationary",
    )
    arguments.add_workers(equilibrium)
    arguments.add_proving(equilibrium, GameOptions, gap=EQUILIBRIUM_GAP)
    equilibrium.set_defaults(stress=None)


def run_simulate(args: argparse.Namespace) -> int:
    from ..rivals.simulation import simulate

    market = arguments.load_market(args, args.file)
    result = simulate(
        market,
        arguments.load_prices(args, market),
        elasticities=args.elasticities,
        market_size=args.market_size,
        currency=args.currency,
    )
    emit(args, result.to_dict(), result)
    return 0


def run_equilibrium(args: argparse.Namespace) -> int:
    from ..rivals.judging import equilibrium

    market = arguments.prepare(args, args.file)
    with status_line() as progress:
        result = equilibrium(
            market,
            check=args.check,
            merge=args.merge,
            implied_costs=args.implied_costs,
            workers=arguments.workers(args),
            progress=progress,
            **arguments.given_options(args, market),
        )
    return arguments.deliver(args, args.file, result)
