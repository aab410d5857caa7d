"""`skyloom tapeout`."""

import argparse
from typing import TYPE_CHECKING

from skyloom.base.errors import InputError
from skyloom.commands.options import Commands, command, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    about, folder = "write a folder to submit to a shuttle", "build/NAME/tapeout[-caravan]"
    parser = command(commands, "tapeout", about, _tapeout, "settings", "jobs", folder=folder)
    parser.add_argument("target", metavar="CELL", help="a built-in cell, or a Python file")
    parser.add_argument(
        "--shuttle", default="tinytapeout", metavar="NAME", help="tinytapeout (default) or caravan"
    )
    parser.add_argument(
        "--pin", action="append", metavar="PORT=PIN", help="put a port on a pin, a rail, or none"
    )
    parser.add_argument("--name", metavar="tt_um_NAME", help="the top module, unique on the shuttle")
    parser.add_argument("--author", help="for info.yaml")
    parser.add_argument(
        "--no-simulate",
        dest="simulate",
        action="store_false",
        help="leave out the benches on the extracted frame",
    )


def _tapeout(args: argparse.Namespace) -> "Result":
    from skyloom.flows.tapeout.run import tapeout

    pins: dict[str, str] = {}
    for item in args.pin or ():
        port, _, pin = (part.strip() for part in item.partition("="))
        if not (port and pin):
            raise InputError(f"--pin {item}: write PORT=PIN, as in 'inp=ua[0]'")
        if pins.setdefault(port, pin) != pin:
            raise InputError(f"--pin {item}: {port} is already on {pins[port]}")
    return tapeout(
        args.target,
        shuttle=args.shuttle,
        pins=pins,
        name=args.name,
        author=args.author,
        simulate=args.simulate,
        settings=settings(args),
        out=args.out,
        jobs=args.jobs,
    )
