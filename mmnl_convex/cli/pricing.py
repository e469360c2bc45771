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

TOGETHER = "their total profit, the worst one's, or the greatest regret against a file's own best"


def register(commands: Any) -> None:
    """Add the commands."""
    solve = add_command(commands, "solve", "the best prices, with a proved bound", run_solve)
    arguments.add_markets(solve, "price all the files at once, for " + TOGETHER)
    method = arguments.add_solving(solve)
    method.add_argument("--trace", action="store_true", help="also print Algorithm 1's levels")
    method.add_argument("--workers", type=int, metavar="N", help="processes, for several files")
    add_reading_options(solve)

    audit = add_command(commands, "audit", "how far given prices are from the best", run_audit)
    arguments.add_markets(audit, "judge the prices in all the files at once, by " + TOGETHER)
    arguments.add_prices(audit)
    meaning = "processes, for several files"
    arguments.add_solving(audit).add_argument("--workers", type=int, metavar="N", help=meaning)
    add_reading_options(audit)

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
    from ..results.together.solving import solve_together

    if len(args.files) > 1 and not args.together:
        return _run_several(args)
    arguments.check_options(args, args.files)
    market = arguments.load_markets(args)
    options = arguments.given_options(args, market)
    if args.together:
        return _run_together(args, solve_together, market, options)
    with status_line(describe_search) as progress:
        result = solve(market, progress=progress, **options)
    if args.trace and not args.json:
        print(result.bisection or "There is no trace: bisection was not used.", end="\n\n")
    return arguments.deliver(args, args.files, result)


def _run_together(args: argparse.Namespace, run: Any, markets: Any, options: dict[str, Any]) -> int:
    if getattr(args, "trace", False):
        raise InputError("--trace does not go with --together: Algorithm 1 is for one market")
    options |= {"together": args.together, "workers": arguments.workers(args)}
    with status_line(describe_search) as progress:
        result = run(markets, progress=progress, **options)
    return arguments.deliver(args, args.files, result)


def _run_several(args: argparse.Namespace) -> int:
    from ..results.batch import solve_each

    if (
        args.certificate
        or args.report
        or args.stress is not None
        or args.confidential
        or args.output
    ):
        raise InputError(
            "-o, --certificate, --report and --stress take one market. To price several as one "
            "problem, give --together"
        )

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

    if len(args.files) > 1 and not args.together:
        raise InputError("to audit several markets at once, give --together total, worst or regret")
    arguments.check_options(args, args.files)
    market = arguments.load_markets(args)
    prices, options = arguments.load_prices(args, market), arguments.given_options(args, market)
    if args.together:
        return _run_together(args, audit, market, options | {"prices": prices})
    if prices is None and not market.has_known_prices and args.today is None:
        raise InputError(
            f"{args.files[0]} has no current_price column; give the prices with --prices"
        )
    with status_line(describe_search) as progress:
        result = audit(market, prices, progress=progress, **options)
    return arguments.deliver(args, args.files, result)


def run_frontier(args: argparse.Namespace) -> int:
    from ..results.tradeoff import frontier

    arguments.check_options(args, [args.file])
    market = arguments.load_market(args, args.file)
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
    return arguments.deliver(args, [args.file], result)
