import gzip

import klayout.db as db
import pytest
from drawn import Sketch, nand, nand_circuit

from skyloom.base.errors import InputError
from skyloom.layout.gds import read_layout
from skyloom.layout.lvs.compare import compare


@pytest.mark.parametrize("name", ["nand.gds", "nand.gds.gz", "nand.oas"])
def test_each_format_is_read_whatever_its_name_and_none_when_cut_short(tmp_path, name):
    data, path = nand().write(tmp_path / name).read_bytes(), tmp_path / "my layout.bin"
    path.write_bytes(data)
    _layout, top = read_layout(path)
    assert compare(top, nand_circuit()).matches
    for length in [*range(0, len(data), 97), len(data) - 4, len(data) - 1]:
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"my layout\.bin"):
            read_layout(path)


def test_another_database_unit(tmp_path):
    sketch = nand()
    sketch.layout.transform(db.ICplxTrans(10))
    sketch.layout.dbu = 0.0001
    _layout, top = read_layout(sketch.write(tmp_path / "fine.gds"))
    assert compare(top, nand_circuit()).matches


def test_top_cells(tmp_path):
    sketch = nand()
    sketch.layout.create_cell("blank")
    path = sketch.write(tmp_path / "two.gds")
    _layout, chosen = read_layout(path, "nand")
    assert chosen.name == "nand"
    for top, told in [(None, "2 top cells"), ("nan", "did you mean 'nand'"), ("blank", "is empty")]:
        with pytest.raises(InputError, match=told):
            read_layout(path, top)


def test_a_placed_cell_that_the_file_lacks(tmp_path):
    sketch = nand()
    absent = sketch.layout.create_cell("absent")
    absent.ghost_cell = True
    sketch.top.insert(db.CellInstArray(absent.cell_index(), db.Trans()))
    with pytest.raises(InputError, match="does not hold: absent"):
        read_layout(sketch.write(tmp_path / "partial.gds"))


def test_other_files(tmp_path):
    (tmp_path / "text.gds").write_text("version https://git-lfs.github.com/spec/v1\n")
    (tmp_path / "text.gz").write_bytes(gzip.compress(b"* a netlist\n"))
    Sketch().write(tmp_path / "blank.gds")
    for name, told in [
        ("text.gds", "neither"),
        ("text.gz", "neither"),
        ("blank.gds", "empty"),
        ("no.gds", "cannot read"),
    ]:
        with pytest.raises(InputError, match=told):
            read_layout(tmp_path / name)


def test_a_layout_too_large_to_flatten(tmp_path):
    sketch = nand()
    steps = db.Vector(2000, 0), db.Vector(0, 3000)
    sketch.layout.create_cell("sea").insert(
        db.CellInstArray(sketch.top.cell_index(), db.Trans(), *steps, 9999, 9999)
    )
    with pytest.raises(InputError, match="over the limit"):
        read_layout(sketch.write(tmp_path / "sea.gds"))


def test_a_cell_that_places_itself(tmp_path):
    sketch = Sketch("aaaa").draw("met1", 0, 0, 500, 500)
    sketch.top.insert(db.CellInstArray(sketch.layout.create_cell("bbbb").cell_index(), db.Trans()))
    path = sketch.write(tmp_path / "loop.gds")
    path.write_bytes(path.read_bytes().replace(b"\x12\x06bbbb", b"\x12\x06aaaa"))
    with pytest.raises(InputError, match="damaged"):
        read_layout(path)
