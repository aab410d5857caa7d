"""The cell library: one module per cell, with its circuit, benches and spec."""
