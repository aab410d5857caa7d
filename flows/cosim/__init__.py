"""Transistors and Verilog in one closed loop: the bridge, and a module for each system."""
