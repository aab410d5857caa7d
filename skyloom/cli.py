"""The `skyloom` command: parses arguments, runs one flow, and turns its outcome into an exit status."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from skyloom import __version__, commands
from skyloom.base.errors import InputError, SkyloomError, ToolError
from skyloom.base.progress import say

INTERRUPTED = 130
_MODULES = ("project", "simulation", "sizing", "layout", "verify", "signoff", "tapeout", "models", "cosim")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="skyloom", description="Analog IC design for SKY130, from Python to a shuttle.")
    parser.add_argument("--version", action="version", version=f"skyloom {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _MODULES:
        importlib.import_module(f"{commands.__name__}.{name}").register(subparsers)
    return parser


def _run(arguments: Sequence[str] | None) -> int:
    args = _parser().parse_args(arguments)
    if getattr(args, "pdk", None):
        os.environ["SKYLOOM_PDK"] = args.pdk
    result = args.run(args)
    if result is None:
        return 0
    if args.json:
        sys.stdout.write(result.as_json())
    else:
        from skyloom.terminal import show

        show(result)
    for message in result.messages:
        say(message)
    return 0 if result.passed else 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Set `SKYLOOM_DEBUG=1` to see the traceback of an unexpected error."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The cores belong to the workers.
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        say("skyloom: interrupted; the same command carries on from the finished runs")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("SKYLOOM_DEBUG"):
            raise
        failure = _explained(error)
        say("skyloom: " + " ".join(str(failure).split()))
        return failure.exit_status


def _explained(error: Exception) -> SkyloomError:
    if isinstance(error, SkyloomError):
        return error
    if isinstance(error, OSError):
        return ToolError(f"{error.filename or 'system error'}: {error.strerror or error}")
    return ToolError(f"internal error, {type(error).__name__}: {error} (SKYLOOM_DEBUG=1 shows where)")
