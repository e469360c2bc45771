"""`mmnl-convex bounds`, `check` and `verify`: the commands that need no search."""

from __future__ import annotations

import argparse
from typing import Any

from ..errors import CertificateError, NotChecked
from ..files import to_json
from . import options
from .common import add_command, emit


def register(commands: Any) -> None:
    """Add the commands."""
    bounds = add_command(commands, "bounds", "Prop. 3, Cor. 1 and the segment bound", run_bounds)
    options.add_market(bounds)
    options.add_solver(bounds)

    check = add_command(commands, "check", "whether profit is quasiconcave in shares", run_check)
    options.add_market(check)
    options.add_seed(check)

    verify = add_command(commands, "verify", "recheck a certificate", run_verify)
    options.add_market(verify)
    verify.add_argument("certificate", metavar="CERTIFICATE", help="written by --certificate")
    verify.add_argument(
        "--time-limit", type=float, default=3600, metavar="SECONDS", help="default: 3600"
    )
    expected = verify.add_argument_group("fail unless the certificate's constraints are these")
    options.add_constraints(expected)
    options.add_min_share(expected)


def run_bounds(args: argparse.Namespace) -> int:
    from ..results.bounds import bounds

    found = bounds(options.load_market(args, args.file), solver=args.solver)
    emit(args, found.to_dict(), found)
    return 0


def run_check(args: argparse.Namespace) -> int:
    from ..convex.quasiconcavity import check

    verdict = check(options.load_market(args, args.file), seed=args.seed)
    emit(args, verdict.to_dict(), verdict)
    return 0


def run_verify(args: argparse.Namespace) -> int:
    from ..inputs.rules_file import read_rules
    from ..results.certificate import verify

    market = options.load_market(args, args.file)
    names = ("min_share", "price_step", "price_ending", "tested_prices_only", "market_size")
    expected = {name: getattr(args, name) for name in names}
    if args.rules:
        expected["rules"] = read_rules(args.rules, market, args.encoding)
    try:
        with options.status_line("{:.0f} s, {} nodes checked".format) as progress:
            accepted = verify(
                market, args.certificate, time_limit=args.time_limit, progress=progress, **expected
            )
    except CertificateError as error:
        if args.json:
            verified = None if isinstance(error, NotChecked) else False
            print(to_json({"verified": verified, "reason": str(error)}))
        raise
    emit(args, accepted.to_dict(), accepted)
    return 0
