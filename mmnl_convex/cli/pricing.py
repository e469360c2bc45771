"""`mmnl-convex solve`, `audit` and `frontier`: the commands that prove a bound."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from ..errors import InputError
from ..options import FRONTIER_GAP, FRONTIER_TIME_LIMIT, RunOptions
from . import arguments
from .common import add_command, emit, warn
from .progress import describe_search, status_line
from .reading import add_reading_options


def register(commands: Any) -> None:
    """Add the commands."""
    solve = add_command(commands, "solve", "the best prices, with a proved bound", run_solve)
    solve.add_argument("files", nargs="+", metavar="FILE", help=arguments.FILE_HELP)
    method = arguments.add_solving(solve)
    method.add_argument("--trace", action="store_true", help="also print Algorithm 1's levels")
    method.add_argument("--workers", type=int, metavar="N", help="processes, for several files")
    add_reading_options(solve)

    audit = add_command(commands, "audit", "how far given prices are from the best", run_audit)
    arguments.add_market(audit)
    arguments.add_prices(audit)
    arguments.add_solving(audit)

    frontier = add_command(commands, "frontier", "profit against market share", run_frontier)
    arguments.add_market(frontier)
    add = frontier.add_mutually_exclusive_group().add_argument
    add("--shares", type=shares, metavar="LIST", help="the shares to solve at, such as 0.5,0.6")
    add("--points", type=int, metavar="N", help="N evenly spaced shares")
    add("--gammas", type=shares, metavar="LIST", help="the paper's sweep (Algorithm 3) over these")
    arguments.add_prices(frontier)
    arguments.add_search(frontier, RunOptions, gap=FRONTIER_GAP, time_limit=FRONTIER_TIME_LIMIT)


def shares(text: str) -> list[float]:
    return [arguments.share(item.strip()) for item in text.split(",")]


def run_solve(args: argparse.Namespace) -> int:
    from ..results.solving import solve

    if len(args.files) > 1:
        return _run_several(args)
    market = arguments.prepare(args, args.files[0])
    with status_line(describe_search) as progress:
        result = solve(market, progress=progress, **arguments.given_options(args, market))
    if args.trace and not args.json:
        print(result.bisection or "There is no trace: bisection was not used.", end="\n\n")
    return arguments.deliver(args, args.files[0], result)


def _run_several(args: argparse.Namespace) -> int:
    from ..results.batch import solve_each

    if (
        args.certificate
        or args.report
        or args.stress is not None
        or args.confidential
        or args.output
    ):
        raise InputError("-o, --certificate, --report and --stress take one market")

    def load(path: str) -> tuple[Any, dict[str, Any]]:
        market = arguments.load_market(args, path)
        return market, arguments.given_options(args, market)

    jobs = [(path, partial(load, path)) for path in args.files]
    with status_line():
        batch = solve_each(jobs, workers=args.workers)
    details = [f"== {o.name}\n{o.result}" for o in batch if o.result]
    emit(args, batch.to_dict(), "\n\n".join([*details, batch.table().text()]))
    failed = [outcome for outcome in batch if outcome.error]
    for outcome in failed:
        warn(f"mmnl-convex: error in {outcome.name}: {outcome.message}")
    return max((2 if isinstance(o.error, InputError) else 1 for o in failed), default=0)


def run_audit(args: argparse.Namespace) -> int:
    from ..results.auditing import audit

    market = arguments.prepare(args, args.file)
    prices = arguments.load_prices(args, market)
    if prices is None and not market.has_known_prices and args.today is None:
        raise InputError(f"{args.file} has no current_price column; give the prices with --prices")
    with status_line(describe_search) as progress:
        result = audit(market, prices, progress=progress, **arguments.given_options(args, market))
    return arguments.deliver(args, args.file, result)


def run_frontier(args: argparse.Namespace) -> int:
    from ..results.tradeoff import frontier

    market = arguments.prepare(args, args.file)
    with status_line("{} of {} points done".format) as progress:
        result = frontier(
            market,
            args.shares,
            points=args.points,
            gammas=args.gammas,
            prices=arguments.load_prices(args, market),
            progress=progress,
            **arguments.given_options(args, market),
        )
    return arguments.deliver(args, args.file, result)
