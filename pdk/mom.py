"""Skyloom's own finger capacitor: its geometry, and its value before extraction."""

METALS = ("li", "met1", "met2")
FINGER_METALS = ("met1",)
FINGER_WIDTH = 0.14
FINGER_SPACE = 0.14
MIN_SIDE = 2.0
MAX_SIDE = 50.0


def mom_capacitance(w: float, l: float) -> float:
    """Farads between the two combs of a `w` × `l` µm capacitor, at the typical corner."""
    return 0.47e-15 * (w - 0.8) * (l - 0.5)
