"""Skyloom's own finger capacitor: its geometry, and its value before extraction."""

#: Fingers lie on met1, between a floor and a lid that belong to the bottom comb.
METALS = ("li", "met1", "met2")
FINGER_METALS = ("met1",)
FINGER_WIDTH = 0.14
FINGER_SPACE = 0.14
MIN_SIDE = 2.0
MAX_SIDE = 50.0


def top_fingers(l: float) -> int:
    """How many fingers the top comb has in this length: an odd number, so two more every 1.12 µm."""
    fit = int((l - FINGER_WIDTH + 1e-6) / 2 // (FINGER_WIDTH + FINGER_SPACE))
    return fit - 1 + fit % 2


def mom_capacitance(w: float, l: float) -> float:
    """Farads between the combs of a `w` × `l` µm capacitor at the typical corner, fitted to its extraction."""
    fingers = top_fingers(l)
    spare = l - 2 * fingers * (FINGER_WIDTH + FINGER_SPACE)
    return (0.2146 * fingers * (w - 0.715) + 0.22 + 0.15 * spare) * 1e-15
