"""First-order VCO ADC for EEG: the flagship."""

from skyloom.behavioral.systems.vco_adc.system import VcoAdc

SYSTEM = VcoAdc()
