"""The shuttles' frames: outlines, pins, pads and supplies. Lengths are in nanometres."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from skyloom.base.errors import InputError, nearest

Box = tuple[int, int, int, int]

LOGIC_VOLTS, HIGH_VOLTS = 1.8, 3.3

#: The most that an analog pin takes, in A: Tiny Tapeout's limit, which Caravan's wires are drawn for too.
ANALOG_CURRENT = 4e-3


@dataclass(frozen=True)
class FramePin:
    """`direction` is input, output, inout, power or ground, and `shapes` are (layer, box)."""

    direction: str
    shapes: tuple[tuple[str, Box], ...]

    @property
    def is_supply(self) -> bool:
        return self.direction in ("power", "ground")


@dataclass(frozen=True)
class Frame:
    """An outline with its lower left corner at the origin, and its pins in the order of its Verilog."""

    name: str
    width: int
    height: int
    pins: Mapping[str, FramePin]


@dataclass(frozen=True)
class Pad:
    """A pad of the chip, and the frame's pins that reach it. It serves one of the first three at a time."""

    name: str
    analog: str | None = None
    input: str | None = None
    output: str | None = None
    enable: str | None = None


@dataclass(frozen=True)
class Shuttle:
    """`pads` are in the order in which they are handed out, and a port gets one of the `named` only by name.

    `enabling` is the level on a pad's `enable` that makes it an output.
    """

    name: str
    title: str
    ground: str
    logic_rail: str
    high_rail: str
    pads: tuple[Pad, ...]
    enabling: bool
    named: tuple[Pad, ...] = ()

    @property
    def rails(self) -> dict[str, float]:
        """Each rail's nominal voltage."""
        return {self.ground: 0.0, self.logic_rail: LOGIC_VOLTS, self.high_rail: HIGH_VOLTS}


def _bus(name: str, width: int) -> list[str]:
    return [f"{name}[{bit}]" for bit in range(width)]


TINY_TAPEOUT = Shuttle(
    "tinytapeout",
    "Tiny Tapeout",
    "VGND",
    "VDPWR",
    "VAPWR",
    (
        *(Pad(pin, analog=pin) for pin in _bus("ua", 6)),
        *(Pad(f"ui[{k}]", input=f"ui_in[{k}]") for k in range(8)),
        *(Pad(f"uo[{k}]", output=f"uo_out[{k}]") for k in range(8)),
        *(Pad(f"uio[{k}]", None, f"uio_in[{k}]", f"uio_out[{k}]", f"uio_oe[{k}]") for k in range(8)),
    ),
    enabling=True,
    named=tuple(Pad(pin, input=pin) for pin in ("clk", "rst_n")),
)

#: The analog tiles, the cheapest first, with their widths. A second power gate takes some of a 3.3 V one.
TILES = {"1x2": 161_000, "2x2": 334_880}
_TILE_HEIGHT, _POWER_GATE = 225_760, 15_640

#: How far a tile's supply stripes stop short of its lower and upper edges; 10 µm is the most allowed.
STRIPE_INSET = 5000


def tile_frame(size: str, high_rail: bool, analog: bool = True) -> Frame:
    """A Tiny Tapeout tile, less its supply stripes. One with no `analog` pin in use must have none."""
    shift = _POWER_GATE if high_rail else 0
    rows = {
        "input": ["ena", "clk", "rst_n", *_bus("ui_in", 8), *_bus("uio_in", 8)],
        "output": [*_bus("uo_out", 8), *_bus("uio_out", 8), *_bus("uio_oe", 8)],
    }
    pins = {}
    for index, (name, way) in enumerate((name, way) for way, names in rows.items() for name in names):
        x = 146_740 - shift - 2760 * index
        pins[name] = FramePin(way, (("met4", (x - 150, _TILE_HEIGHT - 1000, x + 150, _TILE_HEIGHT)),))
    for index, name in enumerate(_bus("ua", 8) if analog else ()):
        x = 152_260 - shift - 19_320 * index
        pins[name] = FramePin("inout", (("met4", (x - 450, 0, x + 450, 1000)),))
    return Frame(size, TILES[size] - shift, _TILE_HEIGHT, pins)


# Caravan's GPIOs 0 to 13 run up its right edge, and 14 to 26 down its left. This is where each `io_in` starts.
_GPIO_Y = (
    *(13_630, 37_270, 60_910, 84_550, 108_190, 240_480, 463_770),
    *(1_363_880, 1_585_990, 1_812_100, 2_044_210, 2_266_320, 2_488_430, 2_935_540),
    *(2_539_920, 2_323_810, 2_107_700, 1_891_590, 1_675_480, 1_459_370, 1_244_260),
    *(606_150, 390_040, 173_930, 66_820, 43_180, 19_540),
)
_FIRST_LEFT, _ANALOG_GPIOS, _BARE_PADS = 14, range(7, 25), 11
_WIDTH, _HEIGHT, _PITCH, _PIN, _OUTSIDE, _INSIDE = 2_920_000, 3_520_000, 5910, 560, 4000, 2400

#: By edge, where each supply's first piece of 24 µm starts. A second starts 50 µm on.
_SUPPLY_PINS = {
    "vdda1": (("right", 2_702_810), ("right", 1_126_150)),
    "vdda2": (("left", 1_024_440),),
    "vssa1": (("right", 684_150), ("top", 2_552_970)),
    "vssa2": (("left", 2_747_210),),
    "vccd1": (("right", 3_148_920),),
    "vccd2": (("left", 3_169_210),),
    "vssd1": (("right", 907_150),),
    "vssd2": (("left", 814_440),),
}
#: Where the bare pads 1 to 9 start on the top edge. Those with clamps have two pieces, on three metals.
_BARE_X = (2_832_970, 2_326_970, 2_066_970, 1_594_970, 1_086_470, 827_970, 600_970, 340_970, 80_970)
_CLAMPED = range(4, 7)

#: The chip's pads whose state at power-up a project must choose, and the words that choose it.
CONFIGURED_PADS = range(5, 38)
GPIO_MODES = {"analog": 0x000A, "input": 0x0402, "output": 0x1808, "unused": 0x0403}


def _gpio(k: int) -> Pad:
    analog = f"gpio_analog[{k - _ANALOG_GPIOS.start}]" if k in _ANALOG_GPIOS else None
    pad = k if k < _FIRST_LEFT else k + _BARE_PADS
    return Pad(f"mprj_io[{pad}]", analog, f"io_in[{k}]", f"io_out[{k}]", f"io_oeb[{k}]")


#: GPIOs 0 to 4 are the chip's debug and SPI pins, 5 and 6 its UART, and the bare pads have no ESD protection.
CARAVAN = Shuttle(
    "caravan",
    "Caravan",
    "vssd1",
    "vccd1",
    "vdda1",
    tuple(map(_gpio, (*range(13, 6, -1), *range(14, 27), 6, 5))),
    enabling=False,
)


def wrapper_frame() -> Frame:
    """Caravan's `user_analog_project_wrapper`. Its pins reach past its outline."""
    pins = {
        name: FramePin(
            "ground" if name.startswith("vss") else "power",
            tuple(("met3", _supply_piece(edge, at + step)) for edge, at in places for step in (0, 50_000)),
        )
        for name, places in _SUPPLY_PINS.items()
    }
    for index, name in enumerate(_bottom_row()):
        x = 2620 + _PITCH * index
        way = "output" if name.split("[")[0].endswith(("_o", "_out", "_irq")) else "input"
        pins[name] = FramePin(way, (("met2", (x, -_OUTSIDE, x + _PIN, _INSIDE)),))
    return Frame(
        "user_analog_project_wrapper", _WIDTH, _HEIGHT, pins | dict(_gpio_pins()) | dict(_bare_pins())
    )


def _supply_piece(edge: str, start: int) -> Box:
    if edge == "top":
        return start, _HEIGHT - 8300, start + 24_000, _HEIGHT + _OUTSIDE
    left = -_OUTSIDE if edge == "left" else _WIDTH - 8300
    return left, start, left + 8300 + _OUTSIDE, start + 24_000


def _bottom_row() -> Iterator[str]:
    yield from ("wb_clk_i", "wb_rst_i", "wbs_ack_o", "wbs_cyc_i", "wbs_stb_i", "wbs_we_i")
    for k in range(32):
        buses = ("wbs_adr_i", "wbs_dat_i", "wbs_dat_o", *(["wbs_sel_i"] if k < 4 else []))
        yield from (f"{bus}[{k}]" for bus in buses)
    yield from (f"{bus}[{k}]" for k in range(128) for bus in ("la_data_in", "la_data_out", "la_oenb"))
    yield from ("user_clock2", *_bus("user_irq", 3))


def _gpio_pins() -> Iterator[tuple[str, FramePin]]:
    buses = {
        "io_in_3v3": (-1, "input"),
        "io_in": (0, "input"),
        "io_out": (1, "output"),
        "io_oeb": (2, "output"),
    }
    analog = {"gpio_analog": (-3, "inout"), "gpio_noesd": (-2, "inout")}
    for k, first in enumerate(_GPIO_Y):
        left, sign = (_WIDTH - _INSIDE, 1) if k < _FIRST_LEFT else (-_OUTSIDE, -1)
        for bus, (slot, way) in (buses | analog if k in _ANALOG_GPIOS else buses).items():
            y, index = first + sign * slot * _PITCH, k - _ANALOG_GPIOS.start if bus in analog else k
            yield (
                f"{bus}[{index}]",
                FramePin(way, (("met3", (left, y, left + _INSIDE + _OUTSIDE, y + _PIN)),)),
            )


def _bare_pins() -> Iterator[tuple[str, FramePin]]:
    def on_top(x: int, width: int) -> Box:
        return x, _HEIGHT - 8500, x + width, _HEIGHT + _OUTSIDE

    yield (
        "io_analog[0]",
        FramePin("inout", (("met3", (_WIDTH - 8500, 3_389_920, _WIDTH + _OUTSIDE, 3_414_920)),)),
    )
    for k, x in enumerate(_BARE_X, 1):
        layers, starts = (("met3", "met4", "met5"), (x, x + 51_500)) if k in _CLAMPED else (("met3",), (x,))
        yield (
            f"io_analog[{k}]",
            FramePin("inout", tuple((m, on_top(at, 25_000)) for m in layers for at in starts)),
        )
    yield "io_analog[10]", FramePin("inout", (("met3", (-_OUTSIDE, 3_401_210, 8500, 3_426_210)),))
    for bus, offset in (("io_clamp_high", 39_000), ("io_clamp_low", 26_500)):
        for index, k in enumerate(_CLAMPED):
            yield f"{bus}[{index}]", FramePin("inout", (("met3", on_top(_BARE_X[k - 1] + offset, 11_000)),))


SHUTTLES = {shuttle.name: shuttle for shuttle in (TINY_TAPEOUT, CARAVAN)}


def find_shuttle(name: str) -> Shuttle:
    """The shuttle of this name."""
    if name not in SHUTTLES:
        raise InputError(f"no shuttle '{name}'; {nearest(name, SHUTTLES)}")
    return SHUTTLES[name]
