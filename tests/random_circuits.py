"""Seeded circuits of no use but to try the layout compiler: every device, every kind of intent."""

import random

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
        model = rng.choice(list(SHEET_RESISTANCE))
        return Resistor(model, rng.choice(RESISTOR_WIDTHS), size(0.5, 30), rng.choice((1, 2, 3, 4, 7)))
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
