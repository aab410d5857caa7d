"""Subcircuits that several cells use."""
