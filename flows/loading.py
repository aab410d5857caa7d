"""Finds a cell by its name, or in a user's Python file."""

import dataclasses
import hashlib
import importlib
import inspect
import pkgutil
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from skyloom import cells
from skyloom.base.errors import InputError, SkyloomError, nearest
from skyloom.base.files import read_text
from skyloom.base.params import configure
from skyloom.cells.base import Cell

Target = str | Path | Cell
"""A built-in name, a Python file (`file.py:ClassName` where it holds several cells), or a cell."""

_user_files: set[str] = set()


def cell_names() -> list[str]:
    """The built-in cells: the modules of `cells/` that define one."""
    return [name for name in _modules() if _cells_in(_builtin(name))]


def load_cell(target: Target, settings: Mapping[str, object] | None = None) -> Cell:
    """The cell with these parameters set, and all of them checked."""
    with users_code():
        cell = target if isinstance(target, Cell) else _cell_class(str(target))()
        if not dataclasses.is_dataclass(type(cell)):
            raise InputError(f"{type(cell).__name__}: a cell must be a @dataclass(frozen=True)")
        cell = configure(cell, settings, cell.name)
        cell.built()
    return cell


@contextmanager
def users_code() -> Iterator[None]:
    """Turn an exception in a user's Python file into one line that names the place."""
    try:
        yield
    except SkyloomError:
        raise
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in _user_files]
        if not frames:
            raise
        raise InputError(
            f"{frames[-1].filename}:{frames[-1].lineno}: {type(error).__name__}: {error}"
        ) from error


def _modules() -> list[str]:
    return sorted(found.name for found in pkgutil.iter_modules(cells.__path__))


def _builtin(name: str) -> ModuleType:
    return importlib.import_module(f"{cells.__name__}.{name}")


def _cells_in(module: ModuleType) -> list[type[Cell]]:
    return [
        kind
        for kind in vars(module).values()
        if inspect.isclass(kind) and issubclass(kind, Cell) and not inspect.isabstract(kind)
        if kind.__module__ == module.__name__
    ]


def _cell_class(target: str) -> type[Cell]:
    file, _, wanted = target.rpartition(":") if ".py:" in target else (target, "", "")
    if not file.lower().endswith(".py"):
        if target in _modules() and (found := _cells_in(_builtin(target))):
            return found[-1]
        raise InputError(f"no cell '{target}'; {nearest(target, cell_names())}")
    kinds = {kind.__name__: kind for kind in _cells_in(_run_file(Path(file)))}
    if not kinds:
        raise InputError(f"{file}: it defines no subclass of skyloom.Cell with a `circuit` method")
    if not wanted and len(kinds) > 1:
        raise InputError(f"{file}: it holds several cells; name one, as in {file}:{list(kinds)[-1]}")
    if wanted and wanted not in kinds:
        raise InputError(f"{file}: no cell '{wanted}'; {nearest(wanted, kinds)}")
    kind = kinds[wanted or next(iter(kinds))]
    if dataclasses.is_dataclass(kind):
        for field in dataclasses.fields(kind):
            if field.default is field.default_factory:
                raise InputError(f"{file}: the parameter '{field.name}' needs a default")
    return kind


def _run_file(path: Path) -> ModuleType:
    try:
        code = compile(read_text(path), str(path), "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(f"{path}:{error.lineno}: {error.msg}") from None
    _user_files.add(str(path))
    module = ModuleType(f"skyloom_user_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # So that it can import its neighbours.
    exec(code, vars(module))
    return module
