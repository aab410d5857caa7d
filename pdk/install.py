"""Where SKY130's files are: in the `sky130` package, or in the user's open_pdks install."""

import functools
import importlib.util
import os
import re
from dataclasses import dataclass
from pathlib import Path

from skyloom.base.errors import ToolError

HD_PREFIX = "sky130_fd_sc_hd__"
_PDK_FILE = re.compile(
    r"(^|/)(sky130\.lib\.spice[^/]*|sky130_fd_(sc_[a-z]+(__\w+)?|pr__[\w.]+)\.(spice|cdl))$"
    r"|/libs\.tech/(ngspice|combined)/|/sky130_fd_pr/.*models/"
)


@dataclass(frozen=True)
class Install:
    """One copy of the PDK. `root` is the package's `src` folder, or open_pdks' `sky130A`."""

    name: str
    root: Path
    packaged: bool

    @property
    def models(self) -> Path:
        """The combined model library, with a section per corner."""
        folder = "sky130_fd_pr/combined_models" if self.packaged else "libs.tech/combined"
        return self.root / folder / "sky130.lib.spice"

    def standard_cell(self, cell: str, view: str) -> Path | None:
        """The file that holds a `spice`, `gds` or `lef` view of a cell such as `sky130_fd_sc_hd__inv_1`.

        In an open_pdks install, that file holds the library's other cells too.
        """
        library, _, short = cell.partition("__")
        if self.packaged:
            path = self.root / library / "cells" / short.rpartition("_")[0] / f"{cell}.{view}"
        else:
            path = self.root / "libs.ref" / library / view / f"{library}.{view}"
        return path if path.is_file() else None


def is_pdk_file(name: str) -> bool:
    """Whether a path, from any machine, names a file of SKY130's models or cell libraries."""
    path = name.replace("\\", "/").lower()
    return bool(_PDK_FILE.search(path))


def package_root() -> Path:
    """The folder of the `sky130` package, found without importing it (which loads gdsfactory)."""
    spec = importlib.util.find_spec("sky130")
    if spec is None or not spec.submodule_search_locations:
        raise ToolError("the SKY130 models are missing: run `pip install sky130==0.15.3`")
    return Path(spec.submodule_search_locations[0])


def install() -> Install:
    """The PDK in use: the folder that `$SKYLOOM_PDK` (or `--pdk`) names, or else the package."""
    return _install(os.environ.get("SKYLOOM_PDK", ""))


@functools.cache
def _install(folder: str) -> Install:
    if not folder:
        root = package_root()
        records = sorted(root.parent.glob("sky130-*.dist-info"))
        version = records[-1].name.removesuffix(".dist-info") if records else "sky130"
        return Install(version.replace("-", " package "), root / "src", packaged=True)
    given = Path(folder).expanduser().resolve()
    for root in (given, given / "sky130A"):
        found = Install(f"open_pdks {root.name}", root, packaged=False)
        if found.models.is_file():
            return found
    raise ToolError(
        f"{folder}: not an open_pdks install; it lacks sky130A/libs.tech/combined/sky130.lib.spice"
    )
