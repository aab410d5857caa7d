"""Parasitic extraction: capacitance and resistance of the wiring."""
