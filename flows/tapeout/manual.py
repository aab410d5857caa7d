"""The page that goes into the shuttle's datasheet: what the project is, its pins, and how to test it."""

from collections.abc import Mapping

from skyloom.base.params import Parameter, parameters
from skyloom.base.units import format_quantity
from skyloom.cells.base import Cell
from skyloom.flows import markdown
from skyloom.flows.result import Metric
from skyloom.layout.shuttle.pin_map import PinMap
from skyloom.pdk.shuttles import TINY_TAPEOUT

PIN_HEADER = ("Port", "Pin", "Pad", "Use")
Drives = Mapping[str, tuple[float, str]]

_TILE_START = (
    "Select the project on the demo board, which switches its supplies on. An analog pin reaches its pad "
    "through up to 500 Ω, with up to 5 pF."
)
_WRAPPER_START = (
    "Power the chip, with the user area's supplies. The pads take their modes at power-up, so no firmware is "
    "needed. An analog pin reaches its pad through 150 Ω and the wrapper's wire."
)


def pin_rows(pin_map: PinMap) -> list[tuple[str, str, str, str]]:
    """The pin map, under `PIN_HEADER`."""
    rows = []
    for port, link in pin_map.links.items():
        use = {
            "rail": f"{pin_map.shuttle.rails.get(link.pin, 0):g} V",
            "analog": "analog, with an antenna diode" if pin_map.ports[port].floats else "analog",
            "open": "not connected",
        }.get(link.kind, f"digital {link.kind}, {'level-shifted' if pin_map.shifts_levels else 'buffered'}")
        rows.append((port, link.pin, link.pad.name if link.pad else "", use))
    return rows


def manual(cell: Cell, pin_map: PinMap, metrics: Mapping[str, Metric], drives: Drives) -> str:
    """Markdown. `metrics` and `drives` are what the cell's benches measured and applied, if they ran."""
    steps = [_TILE_START if pin_map.shuttle is TINY_TAPEOUT else _WRAPPER_START]
    steps += [_analog_step(pin_map, port, drives) for port in pin_map.of("analog")]
    for kind, verb in (("input", "Drive"), ("output", "Watch")):
        if ports := pin_map.of(kind):
            steps.append(
                f"{verb} the digital {kind}s, at the pads' logic level: {', '.join(f'`{p}`' for p in ports)}."
            )
    parts = [
        "## How it works",
        markdown.plain(cell.about),
        "![The layout](layout.png)",
        markdown.table(
            PIN_HEADER,
            ((f"`{port}`", f"`{pin}`", pad and f"`{pad}`", use) for port, pin, pad, use in pin_rows(pin_map)),
        ),
        "## How to test",
        "\n".join(f"{number}. {step}" for number, step in enumerate(steps, 1)),
    ]
    if conditions := [p for p in parameters(cell).values() if _is_condition(p)]:
        settings = ((f"`{p.name}`", format_quantity(p.value, p.unit), p.doc) for p in conditions)
        parts.append(markdown.table(("Designed for", "Value", "Meaning"), settings))
    if metrics:
        rows = ((f"`{name}`", m.show(m.value), m.doc) for name, m in metrics.items())
        parts += [
            "These figures are simulated on the extracted layout, at the typical corner and 27 °C, with the cell's "
            "own benches on the frame's pins. They leave out the pads, and the buffers' supply current.",
            markdown.table(("Figure", "Simulated", "Meaning"), rows),
        ]
    parts += ["## External hardware", "A source or an instrument for each pin above."]
    return "\n\n".join(parts) + "\n"


def _is_condition(parameter: Parameter) -> bool:
    """Whether this is one of the cell's own voltages, currents or frequencies."""
    own = "." not in parameter.name and isinstance(parameter.value, int | float)
    return own and parameter.unit in ("V", "A", "Hz")


def _analog_step(pin_map: PinMap, port: str, drives: Drives) -> str:
    found, link = pin_map.ports[port], pin_map.links[port]
    where = f"`{port}` (`{link.pad.name if link.pad else link.pin}`)"
    value, unit = drives.get(port, (0.0, ""))
    if (unit == "A" and value) or (found.mirror and unit != "V" and port.lower().startswith("i")):
        pushed = value > 0 if value else found.mirror == "n"
        amount = format_quantity(abs(value), "A") if value else "the reference current"
        action, end = (f"Push {amount} into", "the supply") if pushed else (f"Draw {amount} out of", "ground")
        return (
            f"{action} {where}, with a source meter, or with a resistor to {end} that you trim while reading "
            "the voltage across it. Whatever the board or a probe draws from this pin is an error in that current."
        )
    if unit == "V":
        return f"Drive {where}; the benches start with {format_quantity(value, 'V')} there."
    if found.floats:
        return f"Drive {where}: it reaches only gates, and must not be left open."
    return f"Connect {where} as the description says."
