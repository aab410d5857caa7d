"""The text files that a shuttle asks for besides the layout: SPICE, Verilog, `info.yaml` and the pads' modes."""

import json
from collections.abc import Mapping
from dataclasses import replace

import yaml

from skyloom.layout.shuttle.pin_map import SIGNALS
from skyloom.layout.shuttle.project import Project
from skyloom.pdk.devices import Resistance
from skyloom.pdk.install import HD_PREFIX
from skyloom.pdk.shuttles import CONFIGURED_PADS, GPIO_MODES, TINY_TAPEOUT
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_writer import subcircuits, to_spice

_INFO_VERSION = 6


def lvs_netlist(project: Project) -> str:
    """The frame's SPICE, with ties of 0 Ω: that is how Magic extracts ports that are one net."""
    circuit = Circuit(project.circuit.name, project.circuit.ports)
    for instance in project.circuit.instances.values():
        circuit.put(
            replace(instance, part=Resistance(0)) if isinstance(instance.part, Resistance) else instance
        )
    return to_spice(circuit)


def verilog_stub(project: Project) -> str:
    """An empty module with the frame's ports."""
    tile = project.pin_map.shuttle is TINY_TAPEOUT
    buses: dict[str, list[str]] = {}
    for name in project.frame.pins:
        buses.setdefault(name.split("[")[0], []).append(name)
    supplies, signals = [], []
    for bus, names in buses.items():
        if (pin := project.frame.pins[names[0]]).is_supply:
            supplies.append(f"    {'input' if tile else 'inout'} wire {bus},")
        else:
            signals.append(
                f"    {pin.direction} wire {f'[{len(names) - 1}:0] ' if names != [bus] else ''}{bus}"
            )
    lines = [
        f"// The ports of {project.top.name}. What is behind them is in its GDS.",
        "`default_nettype none",
        "",
        f"module {project.top.name} (",
        *(supplies if tile else ["`ifdef USE_POWER_PINS", *supplies, "`endif"]),
        ",\n".join(signals),
        ");",
        "endmodule",
        "",
        "`default_nettype wire",
    ]
    return "\n".join(lines) + "\n"


def info_yaml(project: Project, title: str, author: str, description: str) -> str:
    """The project's record, with the port on each pad."""
    pin_map, shuttle = project.pin_map, project.pin_map.shuttle
    on_pads = {link.pad.name: port for port, link in pin_map.links.items() if link.pad}
    about: dict[str, object] = {"title": title, "author": author, "description": description}
    about |= {"language": "Analog", "top_module": project.top.name}
    body: dict[str, object] = {
        "project": about,
        "pinout": {p.name: on_pads.get(p.name, "") for p in shuttle.pads},
    }
    if shuttle is TINY_TAPEOUT:
        about |= {"discord": "", "clock_hz": 0, "source_files": ["project.v"], "tiles": project.frame.name}
        about |= {"analog_pins": len(pin_map.of("analog")), "uses_3v3": shuttle.high_rail in pin_map.rails}
        body["yaml_version"] = _INFO_VERSION
    return yaml.safe_dump(body, sort_keys=False, allow_unicode=True, width=1000)


def pad_modes(project: Project) -> str:
    """Caravan's `user_defines.v`, with which the pads work from power-up, without firmware."""
    links = project.pin_map.links.values()
    kinds = {link.pad.name: link.kind for link in links if link.pad and link.kind in SIGNALS}
    lines = ["// The mode of each pad at power-up.", "`ifndef __USER_DEFINES_H", "`define __USER_DEFINES_H"]
    for pad in CONFIGURED_PADS:
        kind = kinds.get(f"mprj_io[{pad}]", "unused")
        lines.append(f"`define USER_CONFIG_GPIO_{pad}_INIT 13'h{GPIO_MODES[kind]:04x} // {kind}")
    return "\n".join([*lines, "`endif", ""])


def lvs_settings(project: Project, files: Mapping[str, str]) -> str:
    """Where Caravan's precheck finds the layout and the netlist to compare.

    Inner cells have no labels, so it must open them: it may pair the pins of a symmetric one the wrong way round.
    """
    inner = {cell.name for cell in project.layout.each_cell()} | set(subcircuits(project.circuit))
    settings = {
        "STD_CELL_LIBRARY": "sky130_fd_sc_hd",
        "INCLUDE_CONFIGS": ["$LVS_ROOT/tech/$PDK/lvs_config.base.json"],
        "TOP_SOURCE": project.top.name,
        "TOP_LAYOUT": project.top.name,
        "LVS_FLATTEN": sorted(n for n in inner - {project.top.name} if not n.startswith(HD_PREFIX)),
        "LVS_SPICE_FILES": [f"$UPRJ_ROOT/{files['netlist']}"],
        "LAYOUT_FILE": f"$UPRJ_ROOT/{files['gds']}",
    }
    return json.dumps(settings, indent=2) + "\n"
