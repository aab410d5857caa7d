"""Fourth-order continuous-time ΔΣ modulator."""

from skyloom.behavioral.systems.ct_sdm.system import SYSTEM

__all__ = ["SYSTEM"]
