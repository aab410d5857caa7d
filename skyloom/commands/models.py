"""The commands of the converter models: `model`, `calibrate` and `analyze`."""

import argparse
from typing import TYPE_CHECKING, Any

from skyloom.base.errors import InputError
from skyloom.commands.options import Commands, add_condition, command, list_of, quantity, settings

if TYPE_CHECKING:
    from skyloom.flows.result import Result

_SHARED = ("settings", "corner", "post_layout", "jobs", "scheduler", "cache")
_COMMON = ("params", "off", "only", "calibration", "corner", "temp", "supply", "post_layout", "seed", "out")
_MODES = {
    "--input": (
        "input",
        "channel",
        "unit",
        "fs",
        "decimal",
        "duration",
        "offset",
        "mains",
        "mains_frequency",
    ),
    "--corners": ("corners", "temps", "supplies"),
    "--runs": ("runs", "vary"),
    "a test tone": ("amplitude", "frequency", "samples", "quick"),
}


def register(commands: Commands) -> None:
    parser = command(commands, "model", "run a converter's behavioural model", _model, *_SHARED, "spec")
    _add_system(parser)
    parser.add_argument("--params", default="sky130", help="ideal, paper or sky130 (the default)")
    parser.add_argument("--calibration", metavar="FILE", help="a calibration.json to use")
    parser.add_argument("--off", type=list_of(str), metavar="A,B", help="turn these error sources off")
    parser.add_argument("--only", type=list_of(str), metavar="A,B", help="turn all other error sources off")
    parser.add_argument("--seed", type=int, default=1, help="draws the chip's mismatch and noise")
    tone = parser.add_argument_group("a test tone (the default)")
    tone.add_argument("--amplitude", type=quantity("V"), metavar="V", help="peak (default: the paper's)")
    tone.add_argument("--frequency", type=quantity("Hz"), metavar="HZ", help="default: the paper's")
    tone.add_argument("--samples", type=int, metavar="N", help="length of the record")
    tone.add_argument("--quick", action="store_true", default=None, help="no sweeps, studies or budget")
    recording = parser.add_argument_group("a recording")
    recording.add_argument("--input", metavar="RECORDING", help="an EDF, BDF or CSV file")
    _add_file_options(recording)
    recording.add_argument("--unit", help="V, mV, uV or nV, if the file does not say")
    recording.add_argument("--duration", type=quantity("s"), metavar="S", help="convert only this much")
    recording.add_argument("--offset", type=quantity("V"), metavar="V", help="add electrode offset")
    recording.add_argument("--mains", type=quantity("V"), metavar="V", help="add mains of this peak")
    recording.add_argument("--mains-frequency", type=quantity("Hz"), metavar="HZ", help="default 50")
    sweeps = parser.add_argument_group("sweeps")
    sweeps.add_argument(
        "--corners", type=list_of(str), nargs="?", const=[], metavar="tt,ss", help="default: all"
    )
    sweeps.add_argument("--temps", type=list_of(quantity("°C")), metavar="T,T", help="write --temps=-40,27")
    sweeps.add_argument(
        "--supplies", type=list_of(quantity("V")), metavar="V,V", help="default: the system's three"
    )
    sweeps.add_argument("--runs", type=int, metavar="N", help="Monte Carlo over this many chips")
    sweeps.add_argument("--vary", choices=("mismatch", "process", "both"), help="default: mismatch")

    _add_system(
        command(commands, "calibrate", "simulate a system's cells for its model", _calibrate, *_SHARED)
    )

    parser = command(commands, "analyze", "SNDR, SFDR and ENOB of captured codes", _analyze)
    parser.add_argument("codes", metavar="CODES", help="a CSV, EDF or BDF file with one tone")
    _add_file_options(parser)
    parser.add_argument(
        "--bw", type=quantity("Hz"), metavar="HZ", help="upper edge of the band (default fs/2)"
    )
    parser.add_argument("--low", type=quantity("Hz"), metavar="HZ", help="lower edge of the band")
    parser.add_argument("--skip", type=int, metavar="N", help="leave out the first samples")


def _add_system(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "system", metavar="SYSTEM", help="a system of `skyloom list`; --set takes CELL.NAME too"
    )
    add_condition(parser)


def _add_file_options(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--fs", type=quantity("Hz"), metavar="HZ", help="sample rate, if the file does not say"
    )
    parser.add_argument("--channel", metavar="NAME", help="column or signal, by name or by number from 1")
    parser.add_argument("--decimal", metavar="MARK", help="'.' or ',', where a text file leaves it open")


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _options(args: argparse.Namespace) -> dict[str, Any]:
    return _given(args, *_COMMON, "jobs", "scheduler", "cache") | {"settings": settings(args)}


def _model(args: argparse.Namespace) -> "Result":
    asked = {mode: given for mode, names in _MODES.items() if (given := _given(args, *names))}
    if len(asked) > 1:
        one, other, *_ = (f"--{next(iter(given)).replace('_', '-')}" for given in asked.values())
        raise InputError(f"{one} and {other} do not go together")
    mode, given = next(iter(asked.items()), ("a test tone", {}))
    if args.spec and mode not in ("--corners", "--runs"):
        raise InputError("--spec goes with --corners or --runs")
    if mode == "a test tone":
        from skyloom.flows.model import model

        return model(args.system, **given, **_options(args))
    if mode == "--input":
        from skyloom.flows.replay import replay

        if args.input is None:
            raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --input")
        return replay(args.system, given.pop("input"), **given, **_options(args))
    from skyloom.flows.model_sweeps import system_corners, system_monte_carlo

    if mode == "--runs":
        return system_monte_carlo(args.system, spec=args.spec, **given, **_options(args))
    given["corners"] = args.corners or None
    return system_corners(args.system, spec=args.spec, **given, **_options(args))


def _calibrate(args: argparse.Namespace) -> "Result":
    from skyloom.flows.calibrate import calibrate

    return calibrate(args.system, **_options(args))


def _analyze(args: argparse.Namespace) -> "Result":
    from skyloom.flows.analyze import analyze

    return analyze(args.codes, **_given(args, "fs", "bw", "low", "channel", "decimal", "skip", "out"))
