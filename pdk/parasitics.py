"""SKY130's wiring stack: heights, capacitances and resistances, from SkyWater's published figures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Level:
    """A conductor in the stack. Lengths are in µm; `permittivity` is that of the dielectric beside it.

    A level without one has its sides counted in a device's model. `bias` is how much wider than drawn
    its wires come out, as the PDK's resistor models have it.
    """

    bottom: float
    thickness: float
    permittivity: float | None = None
    bias: float = 0.0

    @property
    def top(self) -> float:
        return self.bottom + self.thickness


#: From the wafer up. `field` is the well or substrate under the field oxide.
STACK: dict[str, Level] = {
    "field": Level(0.0, 0.0),
    "diff": Level(0.2062, 0.12),
    "poly": Level(0.3262, 0.18, 3.9),
    "li": Level(0.9361, 0.10, 5.0, 0.017),
    "met1": Level(1.3761, 0.36, 4.1, -0.039),
    "met2": Level(2.0061, 0.36, 4.0, -0.039),
    "met3": Level(2.7861, 0.845, 4.1, -0.025),
    "capm": Level(3.6311, 0.1),
    "met4": Level(4.0211, 0.845, 4.0, -0.025),
    "cap2m": Level(4.8661, 0.1),
    "met5": Level(5.3711, 1.26, 4.0, -0.09),
}

#: Parallel-plate capacitance in aF/µm², by upper and then lower level. A pair that is absent has none
#: outside the devices' models: junctions, gates, and the plates of a MIM capacitor.
PLATE: dict[str, dict[str, float]] = {
    "poly": {"field": 106.13},
    "li": {"field": 36.99, "diff": 55.3, "poly": 94.16},
    "met1": {"field": 25.78, "diff": 33.6, "poly": 44.81, "li": 114.20},
    "met2": {"field": 17.5, "diff": 20.8, "poly": 24.50, "li": 37.56, "met1": 133.86},
    "met3": {"field": 12.37, "diff": 14.2, "poly": 16.06, "li": 20.79, "met1": 34.54, "met2": 86.19},
    "met4": {
        **{"field": 8.42, "diff": 9.41, "poly": 10.01, "li": 11.67},
        **{"met1": 15.03, "met2": 20.33, "met3": 84.03, "capm": 113.0},
    },
    "met5": {
        **{"field": 6.32, "diff": 6.88, "poly": 7.21, "li": 8.03, "met1": 9.48},
        **{"met2": 11.34, "met3": 19.63, "capm": 20.8, "met4": 68.33, "cap2m": 85.2},
    },
}

#: How much wider the gap between two wires acts, in their thicknesses, as if their sides sloped. It is the
#: one figure here that is fitted, to the values of the foundry's finger capacitors.
TAPER = 0.11

#: The junction under a well, in aF/µm². No transistor model holds it.
WELL_JUNCTION = 120.0

#: Ohms per square, and per contact, at the (low, typical, high) resistance corner.
SHEET: dict[str, tuple[float, float, float]] = {
    "poly": (42.2, 48.2, 55.8),
    "li": (10.5, 12.8, 17.0),
    "met1": (0.105, 0.125, 0.145),
    "met2": (0.105, 0.125, 0.145),
    "met3": (0.038, 0.047, 0.056),
    "met4": (0.038, 0.047, 0.056),
    "met5": (0.021, 0.029, 0.036),
}
CONTACT: dict[str, tuple[float, float, float]] = {
    "ndiff": (103.6, 182.0, 296.1),
    "pdiff": (411.0, 600.0, 789.0),
    "poly": (61.28, 145.28, 213.88),
    "mcon": (3.91, 9.3, 18.61),
    "via1": (2.75, 4.5, 11.85),
    "via2": (1.373, 3.41, 6.623),
    "via3": (1.373, 3.41, 6.623),
    "via4": (0.1224, 0.38, 0.7377),
}

#: Capacitance at the (low, typical, high) corner over the typical: within a layer, as the PDK's finger
#: capacitors vary, and between layers, as the metals' capacitance to the substrate does.
LATERAL_SCALE = (0.862, 1.0, 1.136)
VERTICAL_SCALE = (0.78, 1.0, 1.38)
