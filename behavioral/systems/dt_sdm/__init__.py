"""Second-order 3-bit switched-capacitor ΣΔ modulator."""

from skyloom.behavioral.systems.dt_sdm.system import SYSTEM

__all__ = ["SYSTEM"]
