"""Seeded circuits of no use but to try the layout compiler: every device, every kind of intent.

And seeded parameter sets for the built-in cells.
"""

import random

from skyloom.base.errors import InputError
from skyloom.base.params import Parameter, parameters
from skyloom.flows.loading import load_cell
from skyloom.pdk.devices import (
    DIODE_MODELS,
    FET_MODELS,
    RESISTOR_WIDTHS,
    SHEET_RESISTANCE,
    Diode,
    Fet,
    Mim,
    Mom,
    Resistor,
    StandardCell,
    on_grid,
)
from skyloom.schematics.circuit import Circuit

LOGIC = ("inv_1", "inv_4", "nand2_1", "nor2_1", "xor2_1", "buf_2", "dfxtp_1", "dfrtp_1", "mux2_1", "a21oi_1")
PAIRS = {"a": "an", "b": "bn", "c": "cn"}
NETS = (*PAIRS, *PAIRS.values(), "x", "y", "vdd", "vss")


def random_device(rng: random.Random):
    def size(low: float, high: float) -> float:
        return low if rng.random() < 0.25 else on_grid(low * (high / low) ** rng.random())

    kind = rng.random()
    if kind < 0.62:
        model, nf = rng.choice(list(FET_MODELS)), rng.choice((1, 1, 2, 2, 3, 4, 6, 9))
        width, length = (
            size(0.42, rng.choice((3, 8, 40))),
            size(FET_MODELS[model].min_l, rng.choice((1, 2, 20))),
        )
        return Fet(model, round(width * nf, 3), length, nf, rng.choice((1, 1, 1, 2, 3)))
    if kind < 0.72:
        model, width = rng.choice(list(SHEET_RESISTANCE)), rng.choice(RESISTOR_WIDTHS)
        return Resistor(model, width, size(Resistor(model, width).min_l, 30), rng.choice((1, 2, 3, 4, 7)))
    if kind < 0.84:
        return rng.choice((Mim, Mom))(size(2, 10), size(2, 10), rng.choice((1, 1, 2, 3, 9)))
    if kind < 0.88:
        return Diode(rng.choice(DIODE_MODELS), size(0.45, 5), size(0.45, 5))
    return StandardCell(rng.choice(LOGIC))


def random_nets(rng: random.Random, part) -> dict[str, str]:
    nets = dict(zip(part.pins, rng.sample(NETS, len(part.pins)), strict=True))
    fixed = {"VPWR": "vdd", "VPB": "vdd", "VGND": "vss", "VNB": "vss", "vdd": "vdd", "vss": "vss"}
    if isinstance(part, Fet) and part.kind.polarity == "p":
        fixed["b"] = rng.choice(("vdd", "vdd", nets["s"]))
    elif isinstance(part, Fet | Resistor):
        fixed["b"] = "vss"
    elif isinstance(part, Diode) and "pw2nd" in part.model:
        fixed |= {"anode": "vss", "cathode": rng.choice(NETS[:-1])}
    return {pin: fixed.get(pin, net) for pin, net in nets.items()}


def random_circuit(seed: int, size: int = 7, depth: int = 1) -> Circuit:
    rng = random.Random(seed)
    circuit = Circuit(f"random{seed}", ("vdd", "vss", "a", "an", "x"))
    for index in range(size):
        name, style = f"d{index}", rng.random()
        nested = depth and rng.random() < 0.15
        part = random_circuit(rng.randrange(10**6), 3, depth - 1) if nested else random_device(rng)
        nets = random_nets(rng, part)
        if style < 0.4:
            with circuit.mirrored(**PAIRS):
                circuit.add(name, part, **nets)
        elif style < 0.55:
            names = [f"{name}_{copy}" for copy in range(rng.randint(2, 4))]
            for copy in names:
                free = rng.choice(
                    [pin for pin in part.pins if pin in ("d", "g", "p", "bottom", "x")] or [None]
                )
                circuit.add(copy, part, **(nets | ({free: rng.choice(NETS)} if free else {})))
            (circuit.ring if nested else circuit.match)(*names)
        else:
            circuit.add(name, part, **nets)
    return circuit


def random_settings(name: str, seed: int) -> dict[str, object]:
    """A legal set of parameters for a built-in cell, with about half of them moved from their defaults."""
    rng, known = random.Random(f"{name} {seed}"), parameters(load_cell(name))
    holders = list(dict.fromkeys(key.rpartition(".")[0] or key for key in known))
    settings: dict[str, object] = {}
    for holder in rng.sample(holders, (len(holders) + 1) // 2):
        own = {key: p for key, p in known.items() if holder in (key, key.rpartition(".")[0])}
        for _ in range(4):
            trial = settings | _moved(rng, holder, own)
            try:
                load_cell(name, trial)
            except InputError:
                continue
            settings = trial
            break
    return settings


def _moved(rng: random.Random, holder: str, own: dict[str, Parameter]) -> dict[str, object]:
    def scale(value: float) -> float:
        return value * 2 ** rng.uniform(-1.3, 1.3)

    if f"{holder}.nf" in own:
        width, length, nf = (own[f"{holder}.{key}"].value for key in ("w", "l", "nf"))
        fingers = max(1, round(scale(nf)) + rng.choice((0, 0, 1)))
        sizes = {
            "w": round(on_grid(scale(width / nf)) * fingers, 3),
            "l": on_grid(scale(length)),
            "nf": fingers,
        }
        return {f"{holder}.{key}": value for key, value in sizes.items()}
    moved: dict[str, object] = {}
    for key, parameter in own.items():
        if parameter.choices or parameter.kind is bool:
            moved[key] = rng.choice(parameter.choices or (False, True))
        elif key.endswith(".w") and f"{holder}.segments" in own:
            moved[key] = rng.choice(RESISTOR_WIDTHS[:3])
        elif parameter.kind is int:
            moved[key] = max(1, round(scale(parameter.value)))
        elif parameter.kind is float:
            moved[key] = on_grid(scale(parameter.value)) if parameter.unit == "µm" else scale(parameter.value)
    return moved
