"""Skyloom: from one description of an analog cell to a SKY130 shuttle submission."""

__version__ = "0.1.0"
