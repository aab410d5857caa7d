"""`signoff` and `pages`."""

import argparse
from typing import TYPE_CHECKING

from skyloom.commands.options import Commands, command, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    about = "every check, before and after layout, with one verdict"
    one = command(commands, "signoff", about, _signoff, "settings", "spec", "jobs", "scheduler", "cache")
    one.add_argument("cell", metavar="CELL")
    one.add_argument(
        "--runs", type=int, metavar="N", help="Monte Carlo samples (default: the cell's own number)"
    )
    one.add_argument("--seed", type=int, default=1)
    one.add_argument("--resistance", action="store_true", help="simulate the wires' resistance too")
    about = "sign cells off, and write a Markdown page each"
    many = command(commands, "pages", about, _pages, "jobs", "scheduler", folder="build/pages")
    many.add_argument("cells", nargs="*", metavar="CELL", help="default: all built-in cells")


def _signoff(args: argparse.Namespace) -> "Result":
    from skyloom.flows.signoff.run import signoff

    names = ("spec", "runs", "seed", "resistance", "out", "jobs", "scheduler", "cache")
    return signoff(args.cell, settings=settings(args), **{name: getattr(args, name) for name in names})


def _pages(args: argparse.Namespace) -> "Result":
    from skyloom.flows.signoff.pages import pages

    return pages(args.cells, out=args.out, jobs=args.jobs, scheduler=args.scheduler)
