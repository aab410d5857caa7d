"""Switching energies of the smallest `hd` standard cells, in joules.

Simulated at tt, 27 °C and 1.8 V, with 6 fF on each output for its wire and the gates that it drives.
"""

SUPPLY = 1.8
NAND_TOGGLE = 12e-15  # nand2_1
XOR_TOGGLE = 19e-15  # xor2_1
FLIP_FLOP_TOGGLE = 31e-15  # dfrtp_1, beyond its clock
CLOCK_EDGE = 14e-15  # dfrtp_1: 8 fJ inside, and 4 fF of pin and wire
