"""The options that several commands share."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from skyloom.base.errors import InputError
from skyloom.base.units import parse_quantity

if TYPE_CHECKING:
    from skyloom.flows.result import Result

Commands: TypeAlias = "argparse._SubParsersAction[Any]"
Run: TypeAlias = "Callable[[argparse.Namespace], Result | None]"

_SHARED: dict[str, tuple[str, dict[str, Any]]] = {
    "settings": ("--set", {"action": "append", "metavar": "NAME=VALUE", "help": "set a parameter"}),
    "sizing": ("--sizing", {"metavar": "FILE.toml", "help": "parameters from a file, as `size` writes it"}),
    "spec": ("--spec", {"metavar": "FILE.toml", "help": "limits, over the cell's own"}),
    "post_layout": ("--post-layout", {"action": "store_true", "help": "use the extracted netlist"}),
    "top": ("--top", {"metavar": "NAME", "help": "the top cell or subcircuit"}),
    "corner": ("--corner", {"default": "tt", "help": "process corner (default tt)"}),
    "jobs": ("--jobs", {"type": int, "metavar": "N", "help": "processes to use (default: one per core)"}),
    "scheduler": ("--scheduler", {"metavar": "ADDRESS", "help": "run on this Dask cluster"}),
    "cache": ("--no-cache", {"action": "store_false", "help": "run everything afresh"}),
}


def command(
    commands: Commands, name: str, about: str, run: Run, *shared: str, writes: bool = True, folder: str = ""
) -> argparse.ArgumentParser:
    """Add a command with `--out`, `--json`, `--pdk` and the shared options named.

    Asking for `settings` brings `--sizing` too; `settings(args)` merges the two.
    `folder` is the default of `--out`, where that is not the usual one.
    """
    parser: argparse.ArgumentParser = commands.add_parser(name, help=about, description=about)
    for key in (*shared, *(["sizing"] if "settings" in shared else [])):
        flag, options = _SHARED[key]
        parser.add_argument(flag, dest=key, **options)
    if writes:
        folder = folder or f"build/NAME/{name}" + ("[-post-layout]" if "post_layout" in shared else "")
        parser.add_argument("--out", metavar="DIR", help=f"output folder (default {folder})")
    parser.add_argument(
        "--json", action="store_true", help=f"print {'result.json' if writes else 'JSON'} and nothing else"
    )
    parser.add_argument("--pdk", metavar="DIR", help="use this open_pdks install, such as $PDK_ROOT")
    parser.set_defaults(run=run)
    return parser


def settings(args: argparse.Namespace) -> dict[str, object]:
    """The parameters of `--sizing`, with those of `--set` over them."""
    merged: dict[str, object] = {}
    if args.sizing:
        from skyloom.flows.sizing_file import read_sizing

        merged |= read_sizing(args.sizing)
    for item in args.settings or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--set {item}: write NAME=VALUE")
        merged[name.strip()] = value
    return merged


def quantity(unit: str = "") -> Callable[[str], float]:
    """An argparse type that reads `256k` or `1meg`."""

    def parse(text: str) -> float:
        try:
            return parse_quantity(text, unit)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def list_of(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """An argparse type that reads `a,b,c`."""
    return lambda text: [convert(item.strip()) for item in text.split(",") if item.strip()]


def add_condition(parser: argparse.ArgumentParser) -> None:
    """Add a system's `--temp` and `--supply`."""
    parser.add_argument("--temp", type=quantity("°C"), metavar="T", help="temperature in °C (default 27)")
    parser.add_argument("--supply", type=quantity("V"), metavar="V", help="supply (default: nominal)")


def add_corner_lists(parser: argparse.ArgumentParser) -> None:
    """Add `--corners` and `--temps`."""
    parser.add_argument(
        "--corners", type=list_of(str), metavar="tt,ss_hh", help="default: five FET corners, ll, hh"
    )
    parser.add_argument(
        "--temps", type=list_of(quantity("°C")), metavar="T,T", help="as in --temps=-40,27,85"
    )
