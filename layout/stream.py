"""Writes blocks into a KLayout database."""

import klayout.db as db

from skyloom.layout.block import Block
from skyloom.layout.devices.logic import library_cell
from skyloom.pdk.layers import DBU, LAYERS
from skyloom.pdk.rules import HOLE_AREA


class Stream:
    """A layout in which each named block is a cell, and all others are part of their parent."""

    def __init__(self) -> None:
        self.layout = db.Layout()
        self.layout.dbu = DBU
        self._layers = {name: self.layout.layer(*layer) for name, layer in LAYERS.items()}
        self._cells: dict[str, db.Cell] = {}

    def top(self, block: Block) -> db.Cell:
        """The cell of a whole design. Holes too small to etch, where a net's wires close a loop, are filled."""
        cell = self.cell(block)
        for layer, least in HOLE_AREA.items():
            holes = db.Region(cell.begin_shapes_rec(self._layers[layer])).merged().holes()
            cell.shapes(self._layers[layer]).insert(holes.with_area(0, least + 1, False))
        return cell

    def cell(self, block: Block) -> db.Cell:
        """The cell of a named block."""
        if block.name not in self._cells:
            cell = self._cells[block.name] = self.layout.create_cell(block.name)
            shapes: dict[str, db.Region] = {}
            self._fill(cell, shapes, block, db.Trans())
            for layer, region in shapes.items():
                cell.shapes(self._layers[layer]).insert(region.merged())
        return self._cells[block.name]

    def _fill(self, cell: db.Cell, shapes: dict[str, db.Region], block: Block, place: db.Trans) -> None:
        for layer, region in _regions(block).items():
            shapes.setdefault(layer, db.Region()).insert(region.transformed(place))
        for name, x, y, flipped in block.standard_cells:
            turn = db.Trans(db.Trans.M0 if flipped else db.Trans.R0, x, y)
            cell.insert(db.CellInstArray(self._standard_cell(name).cell_index(), place * turn))
        for child in block.children:
            turn = place * child.place
            if child.block.name:
                cell.insert(db.CellInstArray(self.cell(child.block).cell_index(), turn))
            else:
                self._fill(cell, shapes, child.block, turn)

    def _standard_cell(self, name: str) -> db.Cell:
        _, source = library_cell(name)
        if source.name not in self._cells:
            self._cells[source.name] = self.layout.create_cell(source.name)
            self._cells[source.name].copy_tree(source)
        return self._cells[source.name]


def _regions(block: Block) -> dict[str, db.Region]:
    regions: dict[str, db.Region] = {}
    for layer, boxes in block.drawing.boxes.items():
        insert = regions.setdefault(layer, db.Region()).insert
        for box in boxes:
            insert(db.Box(*box))
    for layer, lattices in block.drawing.lattices.items():
        insert = regions.setdefault(layer, db.Region()).insert
        for first, columns, rows, dx, dy in lattices:
            unit = db.Box(*first)
            for column in range(columns):
                for row in range(rows):
                    insert(unit.moved(column * dx, row * dy))
    return regions
