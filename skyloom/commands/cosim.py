"""The `cosim` command."""

import argparse
from typing import TYPE_CHECKING

from skyloom.commands.options import Commands, add_condition, command, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    about = "run transistors and Verilog in a closed loop, against the model"
    parser = command(commands, "cosim", about, _cosim, "settings", "corner", "post_layout", "jobs", "cache")
    parser.add_argument(
        "system", metavar="SYSTEM", help="vco_adc, pg_adc or dt_sdm; --set takes CELL.NAME too"
    )
    parser.add_argument(
        "--samples", type=int, metavar="N", help="length of the run; for pg_adc, input levels"
    )
    add_condition(parser)


def _cosim(args: argparse.Namespace) -> "Result":
    from skyloom.flows.cosim.run import cosim

    names = ("samples", "corner", "temp", "supply", "post_layout", "jobs", "cache", "out")
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    return cosim(args.system, settings=settings(args), **given)
