"""Sliced and expanded models give what the whole library gives."""

import numpy as np
import pytest
from stock import stock

from skyloom.flows.bench_subject import BenchSubject
from skyloom.pdk import devices as d
from skyloom.pdk.corners import CORNERS
from skyloom.pdk.install import install
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_writer import to_spice
from skyloom.sim.analyses import Ac, Dc, Op
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab

# Inside a bin, on edges, on a corner of four bins, and at the ends of the range.
SIZES = [(2, 0.7, 1, 1), (4, 0.5, 4, 1), (3, 2, 1, 3), (14, 8, 2, 1), (2.1, 20, 5, 1), (5, 1, 1, 1)]
PARTS = [d.Fet(model, *size) for model in d.FET_MODELS for size in SIZES]
PARTS += [
    d.nfet_01v8(1, 0.15),
    d.pfet_01v8(1.1, 0.18, 2),
    d.pfet_01v8_lvt(1, 0.35),
    d.nfet_g5v0d10v5(20, 0.6),
]
PARTS += [d.res_high_po(0.69, 10, 2), d.res_xhigh_po(0.35, 20), d.res_xhigh_po(1.41, 3, 3), d.Mim(5, 7, 3)]
PARTS += [d.Mom(5, 6, 2), d.cap_vpp("04p4x04p6_m1m2_noshield"), d.Diode(), d.StandardCell("inv_1")]
PARTS += [d.StandardCell("dlxtp_1")]


def zoo():
    """Each part on a source of its own, so that its current and admittance can be read."""
    c = Circuit("zoo", [*(f"n{k}" for k in range(len(PARTS))), "vss"])
    for k, part in enumerate(PARTS):
        pmos = isinstance(part, d.Fet) and part.kind.polarity == "p"
        driven = {"s", "b"} if pmos else {"d", "g", "p", "top", "c0", "cathode", "VPWR", "VPB", "GATE"}
        free = {"Y": f"y{k}", "Q": f"y{k}"}
        c.add(f"u{k}", part, **{pin: free.get(pin, f"n{k}" if pin in driven else "vss") for pin in part.pins})
    return c


def bench():
    count = range(len(PARTS))
    cells = (install().standard_cell(f"sky130_fd_sc_hd__{name}", "spice") for name in ("inv_1", "dlxtp_1"))
    lines = [
        *(f".include {path}" for path in cells),
        to_spice(zoo()),
        ".temp 60",
        ".option reltol=1e-7 gmin=1e-12",
    ]
    lines += [f"v{k} n{k} 0 dc 1.1 ac 1" for k in count]
    lines += [f"xz {' '.join(f'n{k}' for k in count)} 0 zoo", ".control", "set numdgt=12", "op"]
    lines += [f"let dc{k} = -i(v{k})\nprint dc{k}" for k in count]
    lines += ["ac lin 1 1e6 1e6", *(f"let ac{k} = -imag(i(v{k}))\nprint ac{k}" for k in count), ".endc"]
    return "\n".join(lines)


def expanded(engine, corner):
    tb = Lab(zoo().flat(), Condition(corner, 60), engine).testbench().options(reltol=1e-7, gmin=1e-12)
    sources = [tb.voltage(f"n{k}", 1.1, ac=1) for k in range(len(PARTS))]
    op, ac = tb.run_all(Op(), Ac(1e6, 1e6))
    currents = {f"dc{k}": op.current(name)[0] for k, name in enumerate(sources)}
    return currents | {f"ac{k}": ac.current(name)[0].imag for k, name in enumerate(sources)}


def sliced(engine, corner, folder):
    (folder / "zoo.spice").write_text(f"* zoo\n.lib /elsewhere/sky130.lib.spice tt\n{bench()}\n")
    run = BenchSubject(folder / "zoo.spice", None, None, None).run(engine, Condition(corner, 60))
    assert not run.errors
    return run.values


def marks(corner):
    return () if corner == "ss_hl" else pytest.mark.full if "_" not in corner else pytest.mark.long


@pytest.mark.parametrize("corner", [pytest.param(c, marks=marks(c)) for c in CORNERS if c != "sf_lh"])
def test_every_device_equals_the_whole_library(engine, tmp_path, corner):
    reference = {name: values[0] for name, values in stock(tmp_path, corner, bench()).items()}
    assert len(reference) == 2 * len(PARTS)
    cell, users = expanded(engine, corner), sliced(engine, corner, tmp_path)
    # Stock ngspice gets a diode's size wrong. test_diodes.py holds it against its model card.
    reference |= {name: cell[name] for name in (f"{kind}{PARTS.index(d.Diode())}" for kind in ("dc", "ac"))}
    for ours in (cell, users):
        assert ours == pytest.approx(reference, rel=1e-6, abs=1e-14)


def test_a_diode_keeps_its_size_from_one_analysis_to_the_next(engine):
    c = Circuit("junction", "a vss")
    c.add("diode", d.Diode(w=1, l=2), anode="vss", cathode="a")
    tb = Lab(c, Condition(), engine).testbench().options(reltol=1e-7)
    source = tb.voltage("a", -0.7, ac=1)
    sweep, ac = tb.run_all(Dc(source, -0.701, -0.699, 3), Ac(1e3, 1e3))
    low, middle, high = sweep.current(source)
    assert middle == pytest.approx(
        -7.817e-6, rel=1e-3
    )  # The library's own, in a first analysis of ngspice 39.
    assert ac.current(source)[0].real == pytest.approx((high - low) / 0.002, rel=1e-3)


def test_the_corner_that_the_library_lacks_is_made_of_its_two_halves(engine):
    made, fets, passives = (expanded(engine, corner) for corner in ("sf_lh", "sf", "lh"))
    first_passive = next(k for k, part in enumerate(PARTS) if not isinstance(part, d.Fet))
    names = [f"dc{first_passive}", f"ac{first_passive + 3}"]
    assert np.allclose([made[n] for n in names], [passives[n] for n in names], rtol=0.03, atol=0)
    assert made["dc0"] == pytest.approx(fets["dc0"], rel=1e-9)
    assert made[names[1]] > 1.1 * fets[names[1]]
