"""Typed, documented parameters on frozen dataclasses, and `--set name=value` on them."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from skyloom.base.errors import InputError, nearest
from skyloom.base.units import format_quantity, parse_quantity

T = TypeVar("T")
_BOOLEANS = {"true": True, "on": True, "yes": True, "1": True}
_BOOLEANS |= {"false": False, "off": False, "no": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One settable value. Nested dataclasses, devices among them, give dotted names such as `pair.w`."""

    name: str
    value: Any
    doc: str = ""
    unit: str = ""
    min: float | None = None
    max: float | None = None
    choices: Sequence[Any] | None = None
    kind: type = float


def param(
    default: T,
    doc: str = "",
    *,
    unit: str = "",
    min: float | None = None,
    max: float | None = None,
    choices: Sequence[T] | None = None,
) -> T:
    """A dataclass field with its meaning, unit and legal range."""
    about = {"doc": doc, "unit": unit, "min": min, "max": max, "choices": choices}
    return dataclasses.field(default=default, metadata={"param": about})


def parameters(holder: Any) -> dict[str, Parameter]:
    """Every settable value of a dataclass, by dotted name."""
    return {p.name: p for p in _walk(holder, "", "")}


def values(holder: Any) -> dict[str, Any]:
    """The parameters as plain data, which `configure` takes back."""
    return {name: p.value for name, p in parameters(holder).items()}


def _walk(holder: Any, prefix: str, outer_doc: str) -> Iterator[Parameter]:
    for field in dataclasses.fields(holder):
        value = getattr(holder, field.name)
        about = dict(field.metadata.get("param", {}))
        about["doc"] = ": ".join(filter(None, (outer_doc, about.get("doc"))))
        if dataclasses.is_dataclass(value):
            yield from _walk(value, f"{prefix}{field.name}.", about["doc"])
        else:
            kind = float if field.type in (float, "float") else type(value)
            yield Parameter(prefix + field.name, value, kind=kind, **about)


def configure(holder: T, settings: Mapping[str, object] | None = None, where: str = "") -> T:
    """A copy with some parameters set, from text or from values. All are checked against their ranges."""
    lead = f"{where}: " if where else ""
    known = parameters(holder)
    changes = {}
    for name, given in (settings or {}).items():
        if name not in known:
            raise InputError(f"{lead}no parameter '{name}'; {nearest(name, known)}")
        try:
            changes[name] = _convert(given, known[name].kind, known[name])
        except InputError as error:
            raise InputError(f"{lead}{name}: {error}") from None
    for name, parameter in known.items():
        if problem := _out_of_range(changes.get(name, parameter.value), parameter):
            raise InputError(f"{lead}{name}={problem}")
    changed: T = _replace(holder, changes)
    return changed


def _convert(given: object, kind: type, parameter: Parameter) -> object:
    if kind is bool:
        if (word := str(given).strip().lower()) not in _BOOLEANS:
            raise InputError(f"'{given}' is neither true nor false")
        return _BOOLEANS[word]
    if kind in (int, float):
        number = parse_quantity(str(given), parameter.unit)
        if kind is int and not number.is_integer():
            raise InputError(f"'{given}' is not a whole number")
        return kind(number)
    if kind is tuple:
        items = given if isinstance(given, list | tuple) else str(given).strip("()[] ").split(",")
        item_kind = type(parameter.value[0]) if parameter.value else float
        converted = [_convert(item, item_kind, parameter) for item in items if str(item).strip()]
        whole = not parameter.value and all(isinstance(v, float) and v.is_integer() for v in converted)
        return tuple(_convert(v, int, parameter) if whole else v for v in converted)
    if kind is str:
        return str(given).strip()
    return given


def _out_of_range(value: Any, parameter: Parameter) -> str | None:
    def show(number: float) -> str:
        return format_quantity(number, parameter.unit)

    if parameter.choices is not None and value not in parameter.choices:
        return f"{value} is not one of {', '.join(map(str, parameter.choices))}"
    for item in value if isinstance(value, tuple) else (value,):
        if parameter.min is not None and item < parameter.min:
            return f"{show(item)} is below its minimum of {show(parameter.min)}"
        if parameter.max is not None and item > parameter.max:
            return f"{show(item)} is above its maximum of {show(parameter.max)}"
    return None


def _replace(holder: Any, changes: Mapping[str, object]) -> Any:
    direct = {name: value for name, value in changes.items() if "." not in name}
    for outer in {name.partition(".")[0] for name in changes if "." in name}:
        inner = {n.partition(".")[2]: v for n, v in changes.items() if n.startswith(outer + ".")}
        direct[outer] = _replace(getattr(holder, outer), inner)
    return dataclasses.replace(holder, **direct) if direct else holder
