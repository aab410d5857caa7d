"""`skyloom drc`, `lvs` and `pex`."""

import argparse
from typing import TYPE_CHECKING

from skyloom.commands.options import Commands, command, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    drc = command(commands, "drc", "check a layout's design rules", _drc, "settings", "top")
    lvs = command(commands, "lvs", "compare a layout with its schematic", _lvs, "settings", "top")
    pex = command(commands, "pex", "extract a layout's parasitics", _pex, "settings", "top", "corner")
    for parser in (drc, lvs, pex):
        parser.add_argument("target", metavar="CELL|FILE.gds", help="a cell, or a GDS or OASIS file")
    drc.add_argument("--no-magic", dest="magic", action="store_false", help="leave out Magic's rules")
    lvs.add_argument("netlist", nargs="?", metavar="NETLIST", help="the file's SPICE netlist")
    pex.add_argument("netlist", nargs="?", metavar="NETLIST", help="take names and port order from this")
    pex.add_argument("--resistance", action="store_true", help="extract wire and via resistance too")


def _drc(args: argparse.Namespace) -> "Result":
    from skyloom.flows.drc import drc

    return drc(args.target, top=args.top, settings=settings(args), out=args.out, magic=args.magic)


def _lvs(args: argparse.Namespace) -> "Result":
    from skyloom.flows.lvs import lvs

    return lvs(args.target, args.netlist, top=args.top, settings=settings(args), out=args.out)


def _pex(args: argparse.Namespace) -> "Result":
    from skyloom.flows.pex import pex

    return pex(
        args.target,
        args.netlist,
        top=args.top,
        settings=settings(args),
        corner=args.corner,
        resistance=args.resistance,
        out=args.out,
    )
