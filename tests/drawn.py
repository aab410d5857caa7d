"""Small layouts that Skyloom's generators did not make, to plant faults in."""

import klayout.db as db

from skyloom.layout.gds import read_layout
from skyloom.pdk.devices import Fet
from skyloom.pdk.install import HD_PREFIX, install
from skyloom.pdk.layers import LABELS, LAYERS, PINS
from skyloom.schematics.circuit import Circuit


class Sketch:
    """A flat cell, drawn in nm."""

    def __init__(self, name="sketch"):
        self.layout = db.Layout()
        self.top = self.layout.create_cell(name)

    def shapes(self, layer):
        return self.top.shapes(self.layout.layer(*LAYERS[layer]))

    def draw(self, layer, *box):
        self.shapes(layer).insert(db.Box(*box))
        return self

    def erase(self, layer, *box):
        left = db.Region(self.shapes(layer)) - db.Region(db.Box(*box))
        self.shapes(layer).clear()
        self.shapes(layer).insert(left)
        return self

    def label(self, text, layer, x, y, pin=False):
        self.top.shapes(self.layout.layer(*LABELS[layer])).insert(db.Text(text, x, y))
        if pin:
            self.top.shapes(self.layout.layer(*PINS[layer])).insert(db.Box(x - 50, y - 50, x + 50, y + 50))
        return self

    def place(self, name, x):
        """Copy in the drawing of one of the PDK's standard cells, without its labels."""
        source, cell = read_layout(install().standard_cell(HD_PREFIX + name, "gds"), HD_PREFIX + name)
        for layer, number in LAYERS.items():
            self.shapes(layer).insert(db.Region(cell.begin_shapes_rec(source.layer(*number))).moved(x, 0))
        return self

    def write(self, path):
        self.layout.write(str(path))
        return path


def nand(tap=True, a="a", b="b"):
    """The foundry's NAND gate, 1380 nm wide, with a tap cell on its right."""
    sketch = Sketch("nand").place("nand2_1", 0)
    if tap:
        sketch.place("tapvpwrvgnd_1", 1380)
    sketch.label(a, "li", 1150, 1190).label(b, "li", 230, 1190).label("y", "li", 690, 1190)
    return sketch.label("vss", "met1", 230, 0).label("vdd", "met1", 230, 2720)


def nand_circuit():
    c = Circuit("nand", "a b y vdd vss")
    down, up = Fet("nfet_01v8", 0.65, 0.15), Fet("pfet_01v8_hvt", 1.0, 0.15)
    c.add("down_a", down, d="y", g="a", s="mid", b="vss")
    c.add("down_b", down, d="mid", g="b", s="vss", b="vss")
    c.add("up_a", up, d="y", g="a", s="vdd", b="vdd")
    c.add("up_b", up, d="y", g="b", s="vdd", b="vdd")
    return c
