"""`mmnl-convex bounds`, `check` and `verify`: the commands that need no search."""

from __future__ import annotations

import argparse
from typing import Any

from ..errors import CertificateError, NotChecked
from ..files import to_json
from ..keywords import keywords
from ..options import VERIFY_TIME_LIMIT, ProblemOptions
from . import arguments
from .common import add_command, emit
from .progress import status_line
from .reading import add_reading_options


def register(commands: Any) -> None:
    """Add the commands."""
    bounds = add_command(commands, "bounds", "Prop. 3, Cor. 1 and the segment bound", run_bounds)
    arguments.add_market(bounds)
    arguments.add_flags(bounds, ["solver"])

    check = add_command(commands, "check", "whether profit is quasiconcave in shares", run_check)
    arguments.add_market(check)
    meaning = "the segment in whose shares to judge (default: the one that could bring most profit)"
    check.add_argument("--reference", metavar="SEGMENT", help=meaning)
    check.add_argument("--seed", type=int, default=0, help=argparse.SUPPRESS)  # it changes nothing

    verify = add_command(commands, "verify", "recheck a certificate", run_verify)
    arguments.add_markets(verify, "for several files: fail unless this is what was maximised")
    add_reading_options(verify)
    verify.add_argument("proof", metavar="CERTIFICATE", help="written by --certificate")
    arguments.add_flags(verify, ["time_limit"], time_limit=VERIFY_TIME_LIMIT)
    arguments.add_workers(verify)
    expected = verify.add_argument_group("fail unless the certificate is about this problem")
    arguments.add_flags(expected, keywords(ProblemOptions), maximize=None)
    add = expected.add_argument
    add("--gap", type=float, help="the gap that an equilibrium was judged by")
    arguments.add_merge(expected)
    add("--no-merge", dest="merge", action="store_const", const=[], help="no firms are merged")
    arguments.add_cost_options(expected)
    add(
        "--implied-costs",
        action=argparse.BooleanOptionalAction,
        help="the costs are those that the current prices imply, or else the file's",
    )


def run_bounds(args: argparse.Namespace) -> int:
    from ..results.bounds import bounds

    found = bounds(arguments.load_market(args, args.file), solver=args.solver)
    emit(args, found.to_dict(), found)
    return 0


def run_check(args: argparse.Namespace) -> int:
    from ..convex.quasiconcavity import check

    verdict = check(
        arguments.load_market(args, args.file), reference=args.reference, seed=args.seed
    )
    emit(args, verdict.to_dict(), verdict)
    return 0


def run_verify(args: argparse.Namespace) -> int:
    from ..results.certificate import verify

    market = arguments.load_markets(args)
    options = arguments.given_options(args, market) | {"together": args.together}
    options |= {name: getattr(args, name) for name in arguments.OF_A_GAME}
    options["workers"] = arguments.workers(args)
    try:
        with status_line("{1} nodes checked".format) as progress:
            accepted = verify(market, args.proof, progress=progress, **options)
    except CertificateError as error:
        if args.json:
            verified = None if isinstance(error, NotChecked) else False
            print(to_json({"verified": verified, "reason": str(error)}))
        raise
    emit(args, accepted.to_dict(), accepted)
    return 0
