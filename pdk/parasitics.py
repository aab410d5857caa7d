"""SKY130's wiring stack: heights, capacitances and resistances, from SkyWater's published tables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Level:
    """A conductor in the stack. Lengths are in µm; `permittivity` is that of the dielectric beside it."""

    bottom: float
    thickness: float
    permittivity: float

    @property
    def top(self) -> float:
        return self.bottom + self.thickness


#: From the wafer up. `field` is the well or substrate under the field oxide.
STACK: dict[str, Level] = {
    "field": Level(0.0, 0.0, 3.9),
    "diff": Level(0.2062, 0.12, 3.9),
    "poly": Level(0.3262, 0.18, 4.5),
    "li": Level(0.9361, 0.10, 7.3),
    "met1": Level(1.3761, 0.36, 4.1),
    "met2": Level(2.0061, 0.36, 4.1),
    "met3": Level(2.7861, 0.845, 4.1),
    "met4": Level(4.0211, 0.845, 4.0),
    "met5": Level(5.3711, 1.26, 4.0),
}
