"""`list`, `doctor`, `netlist` and `bench`."""

import argparse
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from skyloom.base.errors import ToolError
from skyloom.commands.options import Commands, command, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    listing = command(
        commands, "list", "the cells and systems, or one cell's parameters", _list, writes=False
    )
    listing.add_argument("cell", nargs="?", metavar="CELL")
    command(commands, "doctor", "check the tools that Skyloom needs", _doctor, writes=False)
    netlist = command(commands, "netlist", "write SPICE, xschem files and a drawing", _netlist, "settings")
    netlist.add_argument("cell", metavar="CELL")
    bench = command(
        commands,
        "bench",
        "measure speed and memory against baselines",
        _bench,
        "jobs",
        folder="build/skyloom/bench",
    )
    bench.add_argument("--only", metavar="SECTION,SECTION", help="only these sections")


def _show(args: argparse.Namespace, key: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if args.json:
        entries = [dict(zip((h.lower().replace(" ", "_") for h in header), row, strict=True)) for row in rows]
        print(json.dumps({"format": 1, key: entries}, indent=2, ensure_ascii=False))
    else:
        from skyloom.terminal import show_table

        show_table(header, rows)


def _list(args: argparse.Namespace) -> None:
    from skyloom.flows.catalogue import catalogue, parameter_table
    from skyloom.flows.loading import load_cell

    if args.cell:
        _show(args, "parameters", *parameter_table(load_cell(args.cell)))
    else:
        _show(args, "entries", *catalogue())


def _doctor(args: argparse.Namespace) -> None:
    from skyloom.flows.doctor import doctor

    findings = doctor()
    _show(args, "tools", ("Tool", "Needed for", "Status", "Detail"), findings)
    for finding in findings:
        if finding.status == "error":
            raise ToolError(finding.detail)


def _netlist(args: argparse.Namespace) -> "Result":
    from skyloom.flows.netlist import netlist

    return netlist(args.cell, settings=settings(args), out=args.out)


def _bench(args: argparse.Namespace) -> "Result":
    from skyloom.flows.bench import benchmark

    return benchmark(only=args.only and args.only.split(","), jobs=args.jobs, out=args.out)
