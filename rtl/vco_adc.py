"""The VCO ADC's Verilog: its design, its settings, and a stimulus from ideal rings."""

from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.systems.vco_adc import logic
from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.rtl.design import Design, built_in
from skyloom.rtl.icarus import Step

INPUTS = ("clk", "reset", "p", "n", "dem", "gain", "trim0", "trim1", "trim2")
OUTPUTS = ("chop", "d", "out", "clipped")
OUT_BITS, TRIM_BITS = 19, 9
_FIXED = ("taps", "counter_bits", "gray", "dac_pairs", "dac_top", "ripple_loop")


def design(params: Params) -> Design:
    """The Verilog for these parameters."""
    for name in _FIXED:
        if getattr(params, name) != getattr(Params(), name):
            raise InputError(f"the Verilog of vco_adc is written for {name}={getattr(Params(), name)}")
    if not 2 <= params.chop_period <= 512:
        raise InputError("the Verilog of vco_adc needs a chop_period from 2 to 512")
    return built_in("vco_adc", "vco_counter", "vco_dem", HALF_PERIOD=params.chop_period // 2)


def settings(params: Params) -> dict[str, int]:
    """The inputs that hold still."""
    words = logic.trim_words(params).reshape(3, 5) % 2**TRIM_BITS
    trims = {
        f"trim{k}": sum(int(word) << TRIM_BITS * i for i, word in enumerate(row))
        for k, row in enumerate(words)
    }
    return {"dem": int(params.dem), "gain": params.gain_word, **trims}


def signed(out: int) -> int:
    """The value of the port `out`."""
    return out - (out >> (OUT_BITS - 1) << OUT_BITS)


@dataclass(frozen=True)
class Stimulus:
    """Every edge of a closed-loop run, and what the Python logic put out at each falling clock edge."""

    steps: list[Step]
    expected: list[dict[str, int]]


def stimulus(params: Params, volts: Floats, start: float = 0.0) -> Stimulus:
    """Reset, then close the Python logic around ideal rings, with one input value for each sample."""
    model, half = logic.reset(params), 0.5 / params.fs
    steps: list[Step] = [
        (start, {"clk": 0, "reset": 1, "p": 0, "n": 0, **settings(params)}),
        (start + half / 2, {"reset": 0}),
    ]
    expected, edges, counts = [], np.zeros(2), np.zeros(8, dtype=np.int64)
    for k in range(2 * len(volts)):
        begin = start + (k + 1) * half
        elements = model.registers[logic.ELEMENTS] >> np.arange(len(params.weights)) & 1
        residue = params.attenuation * (volts[k // 2] - params.lsb * params.weights @ (elements - 0.5))
        rates = 8 * np.maximum(params.f0 + np.array([0.5, -0.5]) * params.kvco * residue, 1.0)
        changes: list[Step] = [
            (begin + (edge - edges[ring]) / rates[ring], {port: _tap_levels(edge)})
            for ring, port in enumerate("pn")
            for edge in range(int(edges[ring]) + 1, int(edges[ring] + rates[ring] * half) + 1)
        ]
        edges += rates * half
        steps += [*sorted(changes, key=lambda step: step[0]), (begin + half, {"clk": 1 - k % 2})]
        if k % 2 == 0:
            counts = ((edges.astype(np.int64)[:, None] + 3 - np.arange(4)) // 4).ravel() % 64
        else:
            out = logic.step(model, counts)
            flags = {"chop": logic.CHOP, "clipped": logic.CLIPPED}
            expected.append(
                {"out": out, "d": logic.pins(model)} | {n: int(model.registers[i]) for n, i in flags.items()}
            )
    return Stimulus(steps, expected)


def _tap_levels(edges: int) -> int:
    """The four taps of a ring that has made this many edges in all."""
    return sum((edges + 3 - tap) // 4 % 2 << tap for tap in range(4))


def activity(params: Params, samples: int = 32) -> list[Step]:
    """The Verilog's inputs while it converts the published tone."""
    return stimulus(params, 0.05 * np.sin(2 * np.pi * 1375 / params.fs * np.arange(samples))).steps


def unclocked(steps: list[Step]) -> list[Step]:
    """The same steps with the sample clock held, so that only the counters run."""
    held = ((time, {k: v for k, v in inputs.items() if k != "clk"}) for time, inputs in steps[1:])
    return [steps[0], *held]
