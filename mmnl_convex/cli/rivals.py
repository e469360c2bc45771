"""`mmnl-convex simulate` and `equilibrium`: the commands about every firm in a market."""

from __future__ import annotations

import argparse
from typing import Any

from ..errors import InputError
from ..keywords import keywords
from ..options import EQUILIBRIUM_GAP, GameOptions, MarketOptions
from . import arguments
from .common import add_command, check_outputs, emit, warn
from .progress import status_line


def register(commands: Any) -> None:
    """Add the commands."""
    summary = "shares, revenue and profit at any prices, against today's"
    simulate = add_command(commands, "simulate", summary, run_simulate)
    arguments.add_market(simulate)
    simulate.add_argument(
        "--prices",
        metavar="LIST",
        help="A=120,R1=-10%% for those that change, or all of them in the file's order",
    )
    meaning = "try one price from low to high, perhaps by a step; the ends may be as -20%%:+20%%"
    simulate.add_argument("--sweep", metavar="A=100:200:5", help=meaning)
    meaning = "draw the sweep as .png, .svg or .pdf; needs Matplotlib"
    simulate.add_argument("--plot", metavar="OUT", help=meaning)
    arguments.add_output(simulate)
    simulate.add_argument("--elasticities", action="store_true", help="also print elasticities")
    arguments.add_flags(simulate, ["market_size", "currency", *keywords(MarketOptions)])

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
    arguments.add_cost_options(equilibrium)
    arguments.add_workers(equilibrium)
    arguments.add_proving(equilibrium, GameOptions, gap=EQUILIBRIUM_GAP)
    equilibrium.set_defaults(stress=None)


def _plotter(args: argparse.Namespace) -> Any:
    """What saves the plot, once it is known that it can."""
    if args.sweep is None:
        raise InputError("--plot draws a sweep, so give --sweep too")
    try:
        from ..plots.what_if import check_picture_path, save_sweep
    except ModuleNotFoundError as error:
        raise InputError(f"--plot cannot draw: {error}") from None
    check_picture_path(args.plot)
    return save_sweep


def run_simulate(args: argparse.Namespace) -> int:
    from ..inputs.writing import check_table_path
    from ..rivals.simulation import simulate

    check_table_path(args.output or "")
    check_outputs([args.output, args.plot], [args.file, args.today])
    plot, market = args.plot and _plotter(args), arguments.load_market(args, args.file)
    result = simulate(
        market,
        arguments.load_prices(args, market),
        sweep=args.sweep,
        elasticities=args.elasticities,
        **arguments.given_options(args, market),
    )
    emit(args, result.to_dict(), result)
    for path, write in ((args.output, type(result).write), (args.plot, plot)):
        if path:
            write(result, path)
            warn(f"Wrote {path}.")
    return 0


def run_equilibrium(args: argparse.Namespace) -> int:
    from ..rivals.judging import equilibrium

    arguments.check_options(args, [args.file])
    market = arguments.load_market(args, args.file)
    with status_line() as progress:
        result = equilibrium(
            market,
            check=args.check,
            **{name: getattr(args, name) for name in arguments.OF_A_GAME},
            workers=arguments.workers(args),
            progress=progress,
            **arguments.given_options(args, market),
        )
    return arguments.deliver(args, [args.file], result)
