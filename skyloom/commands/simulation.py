"""`sim`, `corners` and `mc`."""

import argparse
from typing import TYPE_CHECKING, Any

from skyloom.base.errors import InputError
from skyloom.base.units import parse_quantity
from skyloom.commands.options import Commands, Run, add_corner_lists, command, list_of, quantity, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result


def register(commands: Commands) -> None:
    one = _sweep_command(commands, "sim", "simulate a cell or a SPICE bench at one corner", _sim, "corner")
    many = _sweep_command(commands, "corners", "sweep process, RC, supply and temperature", _corners)
    add_corner_lists(many)
    mc = _sweep_command(commands, "mc", "Monte Carlo of mismatch and process", _mc, "corner")
    mc.add_argument(
        "--runs", type=int, metavar="N", help="samples (default: the cell's own; 200 for a bench)"
    )
    mc.add_argument("--seed", type=int, default=1)
    mc.add_argument("--vary", choices=("mismatch", "process", "both"), default="mismatch")
    mc.add_argument("--sample", type=int, metavar="K", help="rerun this sample alone, and keep its decks")
    for parser in (one, mc):
        parser.add_argument("--temp", type=quantity("°C"), default=27.0, help="in °C (default 27)")


def _sweep_command(
    commands: Commands, name: str, about: str, run: Run, *more: str
) -> argparse.ArgumentParser:
    parser = command(
        commands, name, about, run, "settings", "spec", "post_layout", "jobs", "scheduler", "cache", *more
    )
    parser.add_argument("target", metavar="CELL|BENCH.spice")
    parser.add_argument("--resistance", action="store_true", help="--post-layout, with wire resistance too")
    parser.add_argument(
        "--only", type=list_of(str), metavar="NAME,NAME", help="only these benches or metrics"
    )
    parser.add_argument("--timeout", type=quantity("s"), metavar="SECONDS", help="for one run (default 1800)")
    parser.add_argument(
        "--supplies",
        "--supply",
        metavar="[NAME=]V,V",
        help="supply voltages; NAME is a bench's .param or source",
    )
    return parser


def _supplies(args: argparse.Namespace) -> list[float] | None:
    if args.supplies is None:
        return None
    levels: list[float] = list_of(lambda text: parse_quantity(text, "V"))(args.supplies.rpartition("=")[2])
    if not levels:
        raise InputError(f"--supplies {args.supplies}: it names no voltage")
    return levels


def _one_supply(args: argparse.Namespace) -> float | None:
    levels = _supplies(args)
    if levels and len(levels) > 1:
        raise InputError(
            f"--supplies {args.supplies}: this command takes one voltage; `corners` sweeps several"
        )
    return levels[0] if levels else None


def _options(args: argparse.Namespace) -> dict[str, Any]:
    options = {key: getattr(args, key) for key in ("spec", "only", "out", "jobs", "scheduler", "cache")}
    options |= {"settings": settings(args), "post_layout": "rc" if args.resistance else args.post_layout}
    options["supply_name"] = (args.supplies or "").rpartition("=")[0].strip() or None
    return options | ({} if args.timeout is None else {"timeout": args.timeout})


def _sim(args: argparse.Namespace) -> "Result":
    from skyloom.flows.simulate import simulate

    return simulate(
        args.target, corner=args.corner, temp=args.temp, supply=_one_supply(args), **_options(args)
    )


def _corners(args: argparse.Namespace) -> "Result":
    from skyloom.flows.corners import corners

    return corners(
        args.target, corners=args.corners, temps=args.temps, supplies=_supplies(args), **_options(args)
    )


def _mc(args: argparse.Namespace) -> "Result":
    from skyloom.flows.monte_carlo import monte_carlo

    chosen = {key: getattr(args, key) for key in ("runs", "seed", "vary", "sample", "corner", "temp")}
    return monte_carlo(args.target, supply=_one_supply(args), **chosen, **_options(args))
