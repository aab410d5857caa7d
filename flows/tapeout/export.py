"""Moves a finished export into the user's folder, under a manifest of its versions and hashes."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skyloom.base.errors import InputError
from skyloom.base.files import make_folder, read_text, write_text

FORMAT = 1
MANIFEST = "manifest.json"


def earlier_files(folder: Path) -> dict[str, str]:
    """The hash of each file of the export that a folder holds, if it holds one."""
    path = folder / MANIFEST
    if not path.exists():
        return {}
    try:
        body = json.loads(read_text(path))
        if body["format"] > FORMAT:
            raise InputError(f"{path}: format {body['format']} needs a newer Skyloom")
        return dict(body["sha256"].items())
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a Skyloom manifest: move it, or choose another --out") from None


def edited_files(staged: Path, folder: Path) -> dict[str, str]:
    """The files in the way of new ones that no export wrote, each with a free name to keep it under."""
    earlier, kept = earlier_files(folder), {}
    for name, digest in _hashes(staged).items():
        path = folder / name
        if path.is_dir():
            raise InputError(
                f"{path} is a folder, where the export has a file: move it, or choose another --out"
            )
        if path.is_file() and _hash(path) not in (digest, earlier.get(name)):
            count = 1
            while (folder / f"{name}.kept{count}").exists():
                count += 1
            kept[name] = f"{name}.kept{count}"
    return kept


def publish(staged: Path, folder: Path, kept: Mapping[str, str], facts: Mapping[str, Any]) -> None:
    """Replace the earlier export. Its files that the new one lacks go, unless they were changed since."""
    earlier, hashes = earlier_files(folder), _hashes(staged)
    for name in hashes:
        make_folder((folder / name).parent)
    for name, keepsake in kept.items():
        (folder / name).replace(folder / keepsake)
    for name in sorted(hashes, key=lambda name: name == "result.json"):
        (staged / name).replace(folder / name)
    for name in earlier.keys() - hashes.keys():
        path = folder / name
        if (
            path.resolve().is_relative_to(folder.resolve())
            and path.is_file()
            and _hash(path) == earlier[name]
        ):
            path.unlink()
    body = {"format": FORMAT, **facts, "sha256": hashes}
    write_text(folder / MANIFEST, json.dumps(body, indent=2, ensure_ascii=False) + "\n")


def _hashes(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): _hash(path)
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
