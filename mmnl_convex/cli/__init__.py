"""The `mmnl-convex` command. Commands import the numerical code only when they run."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..errors import CertificateError, InputError, SolverError
from . import build, fit, inspecting, pricing, rivals
from .common import warn

COMMANDS = (pricing, rivals, inspecting, build, fit)


def build_parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="mmnl-convex",
        description="Price a product line under mixed logit demand, and prove how good the "
        "prices are.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    return parser


def _reserve_standard_output() -> None:
    """Compiled solvers print to descriptor 1 unasked. Send that to standard error instead."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if sys.stdout.fileno() == 1 and not sys.stdout.isatty():
            sys.stdout.flush()
            sys.stdout = open(os.dup(1), "w", encoding=sys.stdout.encoding)  # noqa: SIM115
            os.dup2(2, 1)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command: 0 for a result, 1 for a rejection or a solver failure, 2 for bad input.

    `argv` is by default the process's own.
    """
    args = build_parser().parse_args(argv)
    args.argv = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        _reserve_standard_output()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the console
    try:
        status = args.run(args)
        sys.stdout.flush()
        return int(status)
    except (InputError, SolverError, CertificateError) as error:
        warn(f"mmnl-convex: error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError as error:
        error.__traceback__ = None  # its frames hold the memory that printing needs
        advice = getattr(error, "__notes__", ["use a smaller input, or allow more memory"])
        warn(f"mmnl-convex: error: {args.argv[0]} ran out of memory; {advice[-1]}")
        return 1
    except KeyboardInterrupt:
        warn("mmnl-convex: interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone; stop the interpreter's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
