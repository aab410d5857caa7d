"""Verilog of the converters' digital parts."""
