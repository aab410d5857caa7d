"""8-bit charge-halving ADC with programmable gain."""

from skyloom.behavioral.systems.pg_adc.system import SYSTEM

__all__ = ["SYSTEM"]
