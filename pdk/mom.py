"""Skyloom's own finger capacitor: its geometry, and its value before extraction."""

METALS = ("met1", "met2", "met3")
FINGER_WIDTH = 0.14
FINGER_SPACE = 0.14
MIN_SIDE = 2.0
MAX_SIDE = 50.0


def mom_capacitance(w: float, l: float) -> float:
    """Farads between the two combs of a `w` × `l` µm capacitor, at the typical corner."""
    return 0.62e-15 * w * (l - 0.9)
