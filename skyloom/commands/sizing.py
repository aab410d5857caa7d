"""`size` and `gmid`."""

import argparse
from typing import TYPE_CHECKING

from skyloom.commands.options import Commands, add_corner_lists, command, list_of, quantity, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    about = "size a cell against its spec, at the worst corners"
    size = command(commands, "size", about, _size, "settings", "spec", "jobs", "scheduler", "cache")
    size.add_argument("cell", metavar="CELL")
    size.add_argument(
        "--minimise", "--minimize", metavar="power|area|none", help="or any metric (default power, else area)"
    )
    size.add_argument(
        "--vary", type=list_of(str), metavar="NAME,pair.*", help="default: widths, lengths, bias currents"
    )
    size.add_argument(
        "--evaluations", type=int, default=400, metavar="N", help="candidates to try (default 400)"
    )
    size.add_argument("--seed", type=int, default=1)
    add_corner_lists(size)
    tables = command(commands, "gmid", "gm/Id tables and plots of the PDK's FETs", _gm_id, "corner")
    tables.add_argument("model", nargs="?", metavar="MODEL", help="such as nfet_01v8 (default: all)")
    tables.add_argument("--lengths", type=list_of(quantity("µm")), metavar="L,L")
    tables.add_argument("--temp", type=quantity("°C"), default=27.0, help="in °C (default 27)")


def _size(args: argparse.Namespace) -> "Result":
    from skyloom.flows.sizing.run import size

    names = (
        "minimise",
        "vary",
        "evaluations",
        "seed",
        "corners",
        "temps",
        "spec",
        "out",
        "jobs",
        "scheduler",
        "cache",
    )
    return size(args.cell, settings=settings(args), **{name: getattr(args, name) for name in names})


def _gm_id(args: argparse.Namespace) -> "Result":
    from skyloom.flows.gm_id import gm_id

    return gm_id(args.model, lengths=args.lengths, corner=args.corner, temp=args.temp, out=args.out)
