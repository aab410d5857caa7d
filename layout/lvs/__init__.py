"""Layout versus schematic: devices and nets from geometry, and their comparison."""
