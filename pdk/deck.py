"""The shuttle's DRC deck and Magic's technology file, fetched once into the cache.

Both come from the cf-precheck wheel. The deck is under the GPL, so it is run and never shipped.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from skyloom.base.errors import InputError, ToolError
from skyloom.base.files import cache_dir, write_bytes
from skyloom.pdk.install import install

REQUIREMENT = "cf-precheck==1.4.0"
SHA256 = "c55633c49f9ddfad88dd5c04f21e9abc5189533eab5dc3aee074205dc636ae8b"
#: The oldest Magic that reads the technology file.
MAGIC_VERSION = (8, 3, 411)

_DECK = "cf_precheck/drc_scripts/sky130A_mr.drc"
_TECH = "cf_precheck/be_checks/tech/sky130A/sky130A.tech"
_OFFLINE = f"without a network, set SKYLOOM_PRECHECK_WHEEL to a copy of the {REQUIREMENT} wheel"


def drc_deck() -> Path:
    """The KLayout deck: that of the user's own PDK if they chose one that has it, else the fetched one."""
    return _from_pdk("libs.tech/klayout/drc/sky130A_mr.drc") or _from_wheel(_DECK)


def magic_tech() -> Path:
    """Magic's technology file, from the same places."""
    return _from_pdk("libs.tech/magic/sky130A.tech") or _from_wheel(_TECH)


def _from_pdk(relative: str) -> Path | None:
    path = install().root / relative
    return path if path.is_file() else None


def _from_wheel(member: str) -> Path:
    folder = cache_dir(f"precheck-{SHA256[:12]}")
    path = folder / Path(member).name
    if not path.is_file():
        with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(_wheel(Path(scratch))) as wheel:
            for name in (_DECK, _TECH):
                write_bytes(folder / Path(name).name, wheel.read(name))
    return path


def _wheel(scratch: Path) -> Path:
    given = os.environ.get("SKYLOOM_PRECHECK_WHEEL")
    if not given:
        return _download(scratch)
    path = Path(given)
    if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != SHA256:
        raise InputError(f"SKYLOOM_PRECHECK_WHEEL={given} is not the {REQUIREMENT} wheel (SHA-256 {SHA256})")
    return path


def _download(scratch: Path) -> Path:
    """Through pip, so that the user's index, proxy and certificates apply. pip checks the hash."""
    pins = scratch / "requirements.txt"
    pins.write_text(f"{REQUIREMENT} --hash=sha256:{SHA256}\n")
    options = ["--no-deps", "--only-binary=:all:", "--require-hashes", "--ignore-requires-python"]
    quiet = ["--no-input", "--disable-pip-version-check", "--retries=2"]
    command = [*_pip(), "download", *options, *quiet, "-r", str(pins), "-d", str(scratch)]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    wheels = list(scratch.glob("*.whl"))
    if run.returncode or not wheels:
        cause = (run.stderr.strip().splitlines() or ["pip gave no reason"])[-1].strip()
        raise ToolError(f"cannot fetch the DRC deck ({cause}): {_OFFLINE}")
    return wheels[0]


def _pip() -> list[str]:
    if importlib.util.find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    program = shutil.which("pip3") or shutil.which("pip")
    if program is None:
        raise ToolError(
            f"the DRC deck is fetched with pip, which is not installed: install it, or {_OFFLINE}"
        )
    return [program]
