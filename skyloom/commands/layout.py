"""`skyloom layout`."""

import argparse
from typing import TYPE_CHECKING

from skyloom.commands.options import Commands, command, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    parser = command(commands, "layout", "compile a cell or a netlist to GDS", _layout, "settings", "top")
    parser.add_argument("target", metavar="CELL|NETLIST.spice", help="a cell, or a SPICE subcircuit")


def _layout(args: argparse.Namespace) -> "Result":
    from skyloom.flows.layout import lay_out

    return lay_out(args.target, top=args.top, settings=settings(args), out=args.out)
