"""SKY130's devices, with their pins and legal sizes. Sizes are in µm."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

from skyloom.base.errors import nearest
from skyloom.base.params import param
from skyloom.pdk import mom

PREFIX = "sky130_fd_pr__"
GRID = 0.005
DIFFUSION_LENGTH = 0.29
MAX_UNITS = 4096


@dataclass(frozen=True)
class FetModel:
    """What tells one kind of FET from another. `rating` is the largest voltage across its gate oxide."""

    polarity: str
    threshold: str
    min_l: float
    rating: float
    drain_rating: float
    min_w: float = 0.42
    max_l: float = 20.0
    max_w: float = 100.0

    @property
    def thick_oxide(self) -> bool:
        return self.rating > 2


FET_MODELS = {
    "nfet_01v8": FetModel("n", "svt", 0.15, 1.95, 1.95),
    "nfet_01v8_lvt": FetModel("n", "lvt", 0.15, 1.95, 1.95),
    "pfet_01v8": FetModel("p", "svt", 0.15, 1.95, 1.95),
    "pfet_01v8_lvt": FetModel("p", "lvt", 0.35, 1.95, 1.95),
    "pfet_01v8_hvt": FetModel("p", "hvt", 0.15, 1.95, 1.95),
    "nfet_g5v0d10v5": FetModel("n", "svt", 0.5, 5.5, 11.0),
    "pfet_g5v0d10v5": FetModel("p", "svt", 0.5, 5.5, 11.0),
}
SHEET_RESISTANCE = {"res_high_po": 325.0, "res_xhigh_po": 2000.0}
RESISTOR_WIDTHS = (0.35, 0.69, 1.41, 2.85, 5.73)
MIM_DENSITY, MIM_BIAS = 2e-15, 0.15
DIODE_MODELS = ("diode_pw2nd_05v5", "diode_pd2nw_05v5")


def on_grid(size: float) -> float:
    """The nearest size on the manufacturing grid."""
    return round(round(size / GRID) * GRID, 3)


def _size_problem(label: str, size: float, low: float, high: float, model: str) -> str | None:
    if not size >= low - 1e-9:
        hint = " (sizes are in µm, not metres)" if 0 < size < 1e-3 else ""
        return f"{label}={size:g} µm is below {model}'s minimum of {low:g} µm{hint}"
    if size > high + 1e-9:
        return f"{label}={size:g} µm is above {model}'s maximum of {high:g} µm"
    if abs(size - on_grid(size)) > 1e-6:
        return f"{label}={size:g} µm is off the {GRID} µm grid; the nearest legal size is {on_grid(size):g}"
    return None


def _count_problem(label: str, count: int) -> str | None:
    if isinstance(count, int) and 1 <= count <= MAX_UNITS:
        return None
    return f"{label}={count} must be a whole number from 1 to {MAX_UNITS}"


@dataclass(frozen=True)
class Fet:
    """`m` units of `nf` fingers each. `w` is one unit's total width, as in the PDK."""

    pins: ClassVar = ("d", "g", "s", "b")
    model: str = param("nfet_01v8", "model")
    w: float = param(1.0, "total width", unit="µm")
    l: float = param(1.0, "length", unit="µm")
    nf: int = param(1, "fingers")
    m: int = param(1, "units")

    @property
    def kind(self) -> FetModel:
        return FET_MODELS[self.model]

    @property
    def finger_width(self) -> float:
        return self.w / self.nf

    def junctions(self) -> dict[str, float]:
        """`ad`, `as`, `pd` and `ps` of one unit, whose fingers share diffusion and start with a source."""
        strips = {"d": (self.nf + 1) // 2, "s": self.nf // 2 + 1}
        area, perimeter = self.finger_width * DIFFUSION_LENGTH, 2 * (self.finger_width + DIFFUSION_LENGTH)
        return {
            f"{measure}{pin}": round(count * size, 6)
            for measure, size in (("a", area), ("p", perimeter))
            for pin, count in strips.items()
        }

    def problem(self) -> str | None:
        """Why this device cannot be made, if it cannot."""
        if self.model not in FET_MODELS:
            return f"no FET model '{self.model}'; {nearest(self.model, FET_MODELS)}"
        kind, width = self.kind, "w" if self.nf == 1 else "w/nf"
        return (
            _count_problem("nf", self.nf)
            or _count_problem("m", self.m)
            or _size_problem("l", self.l, kind.min_l, kind.max_l, self.model)
            or _size_problem(width, self.finger_width, kind.min_w, kind.max_w, self.model)
        )


@dataclass(frozen=True)
class Resistor:
    """A poly resistor of `segments` equal pieces in series, each `l` long. Pin `b` is the substrate."""

    pins: ClassVar = ("p", "n", "b")
    model: str = param("res_xhigh_po", "model")
    w: float = param(0.35, "width", unit="µm")
    l: float = param(10.0, "length of a segment", unit="µm")
    segments: int = param(1, "segments in series")

    @property
    def subcircuit(self) -> str:
        """The PDK's name for this width, such as `res_xhigh_po_0p35`."""
        return f"{self.model}_{self.w:.2f}".replace(".", "p")

    @property
    def min_l(self) -> float:
        """The shuttle's deck wants one side of a resistor to be 0.66 µm or more."""
        return 0.66 if self.w < 0.66 else 0.5

    @property
    def ohms(self) -> float:
        """The typical resistance, ends included, as the PDK's model has it."""
        crowding = 0.0672 * max(0.69 - self.w, 0)
        sheet = SHEET_RESISTANCE[self.model]
        if self.model == "res_xhigh_po":
            width = self.w - 0.056 - crowding
            return self.segments * (sheet * (self.l - 0.0592) / width + 2 * 188.2 / (width + 1.41))
        width = self.w - 0.001 - crowding
        return self.segments * (sheet * (self.l + 0.247) / width + 345.83 / (width + 0.1558))

    def sized(self, ohms: float) -> "Resistor":
        """The same kind, width and number of segments, with the length that gives this resistance."""
        short, long = (Resistor(self.model, self.w, l, self.segments).ohms for l in (1.0, 2.0))
        return Resistor(self.model, self.w, round(1 + (ohms - short) / (long - short), 2), self.segments)

    def problem(self) -> str | None:
        if self.model not in SHEET_RESISTANCE:
            return f"no resistor model '{self.model}'; {nearest(self.model, SHEET_RESISTANCE)}"
        if self.w not in RESISTOR_WIDTHS:
            return f"w={self.w:g} µm is not one of {self.model}'s widths, {RESISTOR_WIDTHS}"
        fault = _size_problem("l", self.l, self.min_l, 200, self.model)
        return _count_problem("segments", self.segments) or fault


@dataclass(frozen=True)
class Mim:
    """`m` MIM capacitors in parallel, between met3 (`bottom`) and the plate under met4 (`top`)."""

    pins: ClassVar = ("top", "bottom")
    model: ClassVar = "cap_mim_m3_1"
    w: float = param(5.0, "width", unit="µm")
    l: float = param(5.0, "length", unit="µm")
    m: int = param(1, "units")

    @property
    def farads(self) -> float:
        return self.m * MIM_DENSITY * (self.w + MIM_BIAS) * (self.l + MIM_BIAS)

    @classmethod
    def square(cls, farads: float, m: int = 1) -> "Mim":
        """`m` square units of this capacitance each."""
        side = round(math.sqrt(farads / MIM_DENSITY) - MIM_BIAS, 2)
        return cls(side, side, m)

    def problem(self) -> str | None:
        return (
            _count_problem("m", self.m)
            or _size_problem("w", self.w, 2.0, 30.0, self.model)
            or _size_problem("l", self.l, 2.0, 30.0, self.model)
        )


@dataclass(frozen=True)
class Mom:
    """`m` finger capacitors in parallel, drawn by Skyloom."""

    pins: ClassVar = ("top", "bottom")
    model: ClassVar = "cap_mom"
    w: float = param(5.0, "width", unit="µm")
    l: float = param(5.0, "length", unit="µm")
    m: int = param(1, "units")

    @property
    def farads(self) -> float:
        return self.m * mom.mom_capacitance(self.w, self.l)

    def problem(self) -> str | None:
        return (
            _count_problem("m", self.m)
            or _size_problem("w", self.w, mom.MIN_SIDE, mom.MAX_SIDE, self.model)
            or _size_problem("l", self.l, mom.MIN_SIDE, mom.MAX_SIDE, self.model)
        )


@dataclass(frozen=True)
class Diode:
    """A junction diode: n+ in the substrate (`diode_pw2nd_05v5`), or p+ in an n-well."""

    pins: ClassVar = ("anode", "cathode")
    model: str = param("diode_pw2nd_05v5", "model")
    w: float = param(0.45, "width", unit="µm")
    l: float = param(0.45, "length", unit="µm")

    def problem(self) -> str | None:
        if self.model not in DIODE_MODELS:
            return f"no diode model '{self.model}'; {nearest(self.model, DIODE_MODELS)}"
        return _size_problem("w", self.w, 0.45, 100, self.model) or _size_problem(
            "l", self.l, 0.45, 100, self.model
        )


@dataclass(frozen=True)
class Foreign:
    """Any other subcircuit of the PDK, such as a foundry finger capacitor. It has no layout generator."""

    model: str
    pins: tuple[str, ...]
    sizes: tuple[tuple[str, float], ...] = ()

    def problem(self) -> str | None:
        return None


@dataclass(frozen=True)
class StandardCell:
    """A cell of the `hd` library, such as `inv_1`. Its pins are the PDK's: A, Y, VPWR, VGND, VPB, VNB."""

    model: str

    @property
    def pins(self) -> tuple[str, ...]:
        from skyloom.pdk.standard_cells import standard_cell

        return standard_cell(self.model).ports

    def problem(self) -> str | None:
        from skyloom.pdk.standard_cells import has_standard_cell

        return None if has_standard_cell(self.model) else f"the hd library has no cell '{self.model}'"


@dataclass(frozen=True)
class Capacitance:
    """An extracted parasitic. No cell may hold one."""

    pins: ClassVar = ("p", "n")
    farads: float

    def problem(self) -> str | None:
        return None if self.farads >= 0 else f"a capacitance of {self.farads:g} F is negative"


@dataclass(frozen=True)
class Resistance:
    """An extracted parasitic. No cell may hold one."""

    pins: ClassVar = ("p", "n")
    ohms: float

    def problem(self) -> str | None:
        return None if self.ohms > 0 else f"a resistance of {self.ohms:g} Ω is not positive"


Device = Fet | Resistor | Mim | Mom | Diode | Foreign | StandardCell | Capacitance | Resistance


class _FetMaker(Protocol):
    def __call__(self, w: float, l: float, nf: int = 1, m: int = 1) -> Fet: ...


def _fet(model: str) -> _FetMaker:
    def make(w: float, l: float, nf: int = 1, m: int = 1) -> Fet:
        return Fet(model, w, l, nf, m)

    return make


nfet_01v8 = _fet("nfet_01v8")
nfet_01v8_lvt = _fet("nfet_01v8_lvt")
pfet_01v8 = _fet("pfet_01v8")
pfet_01v8_lvt = _fet("pfet_01v8_lvt")
pfet_01v8_hvt = _fet("pfet_01v8_hvt")
nfet_g5v0d10v5 = _fet("nfet_g5v0d10v5")
pfet_g5v0d10v5 = _fet("pfet_g5v0d10v5")


def res_high_po(w: float, l: float, segments: int = 1) -> Resistor:
    """A poly resistor of 325 Ω per square."""
    return Resistor("res_high_po", w, l, segments)


def res_xhigh_po(w: float, l: float, segments: int = 1) -> Resistor:
    """A poly resistor of 2 kΩ per square."""
    return Resistor("res_xhigh_po", w, l, segments)


def cap_vpp(name: str, pins: tuple[str, ...] = ("c0", "c1", "b")) -> Foreign:
    """One of the foundry's fixed finger capacitors, such as `04p4x04p6_m1m2_noshield`."""
    return Foreign(f"{PREFIX}cap_vpp_{name}", pins)
