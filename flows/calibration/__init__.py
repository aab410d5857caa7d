"""Calibration: a recipe for each system turns simulations of its cells into model values."""
