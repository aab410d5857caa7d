"""`pg_adc_core` with its Verilog sequencer, on a staircase at two gains, sound and with a planted error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from skyloom.base.errors import RunError
from skyloom.behavioral.numerics import Floats, Ints
from skyloom.behavioral.system import Chart, Figure, Study
from skyloom.behavioral.systems.pg_adc.converter import Adc
from skyloom.behavioral.systems.pg_adc.digital import CYCLES
from skyloom.behavioral.systems.pg_adc.params import Params
from skyloom.cells.benches.stepped_amplifier import EDGE
from skyloom.cells.parts.charge_halving import COMMON_MODE, FULL_SCALE, PERIOD
from skyloom.cells.pg_adc_core import C1_NETS, PgAdcCore
from skyloom.flows.calibration.pg_adc import DESIGN, configured_core, nominal
from skyloom.flows.cosim.bridge import Wiring
from skyloom.flows.cosim.session import Session
from skyloom.sim.analyses import Tran

SAMPLES, FEWEST_SAMPLES = 64, 2
FIXED = ("fs", "gain", "stepped_bias")
GAINS = (1, 8)
PLANTED = 0.03
STEPS = 130
"""Time steps in a clock period. On 50, the solver turns the comparator's latch round on residues of up to 0.5 LSB."""
Level = tuple[int, float]
"""A gain, and the input in volts."""


def shares(count: int) -> Floats:
    """Inputs over 96 % of full scale, at uneven places within their codes, in an order that jumps about."""
    rng = np.random.default_rng(1)
    return rng.permutation(np.linspace(-0.96, 0.96, count) + rng.uniform(-1, 1, count) / 256)


def convert(
    session: Session, core: PgAdcCore, levels: Sequence[Level], name: str, planted: float = 0
) -> Ints:
    """The circuit's code for each level. Each is sampled during the conversion before its own.

    The `planted` share of C1 is put beside it on the bench, so that the layout stays the calibrated one.
    """
    lab = session.lab(core)
    bench = core.power_up(lab.testbench())
    for held in C1_NETS if planted else ():
        bench.capacitor(held, "vcm", planted * (1 + core.c1_error) * core.unit)
    wiring = Wiring(
        lab.supply,
        inputs={"clk": 1, "reset": 0},
        reset={"reset": 1},
        to_spice={port: [port] for port in ("clk", "amp", "add", "sub", "b2", "b4")},
        to_verilog={"cmp": ["cmp"]},
        outputs=["code", "done"],
        sources=_sources((1, 0.0), lab.supply),
        probes=["inp", "inn", "outp", "outn", "cmp", "amp"],
        edge=EDGE,
    )
    cycles = CYCLES * (len(levels) + 1)
    codes: list[int] = []
    tran = Tran(cycles * PERIOD, PERIOD / STEPS)
    with session.bridge(bench, tran, DESIGN, wiring, name) as bridge:
        for count in range(cycles):
            conversion, cycle = divmod(count, CYCLES)
            if cycle == 2 and conversion < len(levels):
                bridge.drive(**_sources(levels[conversion], lab.supply))
            bridge.advance((count + 0.5) * PERIOD)
            outputs = bridge.set(clk=0)
            if outputs["done"] and conversion:
                gain, volts = levels[len(codes)]
                codes.append(outputs["code"])
                session.record(run=name, gain=gain, input=volts, code=outputs["code"])
            bridge.advance((count + 1) * PERIOD)
            bridge.set(clk=1)
    if len(codes) != len(levels):
        raise RunError(f"the sequencer gave {len(codes)} codes for {len(levels)} inputs")
    return np.array(codes)


def _sources(level: Level, supply: float) -> dict[str, float]:
    gain, volts = level
    bits = {f"g{bit}": supply * (gain - 1 >> bit & 1) for bit in range(3)}
    return {"inp": COMMON_MODE + volts / 2, "inn": COMMON_MODE - volts / 2} | bits


def model_codes(params: Params, levels: Sequence[Level]) -> Ints:
    quiet = nominal(params)
    return np.array(
        [Adc(replace(quiet, gain=gain), 1).convert(np.array([volts])).codes[0] for gain, volts in levels]
    )


def run(session: Session) -> Iterator[Study]:
    levels = [(gain, float(share) * FULL_SCALE / gain) for gain in GAINS for share in shares(session.samples)]
    core, params = configured_core(session.cell), session.params
    session.expect(2 * len(levels))
    sound, planted = session.side_by_side(
        lambda record: convert(session, core, levels, *record), [("sound", 0.0), ("planted", PLANTED)]
    )
    yield compare("sound", levels, sound, params)
    told = replace(params, c1_error=(1 + params.c1_error) * (1 + PLANTED) - 1)
    yield compare("planted", levels, planted, told, params)


def compare(
    name: str, levels: Sequence[Level], circuit: Ints, params: Params, untold: Params | None = None
) -> Study:
    """The circuit's codes against the model's, an ideal quantizer's, and those of a model `untold` of an error."""
    model, ideal = model_codes(params, levels), model_codes(Params(), levels)
    gains, volts = np.array(levels).T
    figures, charts = {}, []
    for gain in GAINS:
        own = np.flatnonzero(gains == gain)[np.argsort(volts[gains == gain])]
        figures[f"{name}_error_gain_{gain}"] = Figure(int(np.abs(circuit - model)[own].max()), "LSB", max=1)
        curves = {
            f"{label}, gain {gain}": (volts[own], (codes - ideal)[own].astype(float))
            for label, codes in (("circuit", circuit), ("model", model))
        }
        charts.append(Chart("Input (V)", "Code less the ideal code", curves))
    figures[f"{name}_equal_codes"] = Figure(float(np.mean(circuit == model)))
    figures[f"{name}_ideal_error"] = Figure(
        int(np.abs(circuit - ideal).max()), "LSB", min=2 if untold else None
    )
    if untold is None:
        title = "The core as designed"
        text = f"The largest difference of the circuit's code from the model's, over {len(own)} levels at each gain."
    else:
        apart = int(np.abs(circuit - model_codes(untold, levels)).max())
        figures[f"{name}_untold_error"] = Figure(apart, "LSB", min=2)
        title = f"With C1 {PLANTED:.0%} too large"
        text = (
            "The model is told of the error but not calibrated again. An ideal quantizer must now disagree, "
            "and so must the model that is not told."
        )
    return Study(title, text, figures, charts)
