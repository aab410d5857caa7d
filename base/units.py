"""Quantities as people type them, and as tables show them."""

import math
import re

from skyloom.base.errors import InputError

_EXPONENTS = {
    "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3,
    "": 0, "k": 3, "K": 3, "M": 6, "meg": 6, "g": 9, "G": 9, "t": 12, "T": 12,
}  # fmt: skip
_PREFIXES = dict(zip(range(-18, 15, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_SPELLINGS = {
    "Ω": ("Ω", "\u2126", "ohm", "Ohm", "ohms"),
    "Hz": ("Hz", "hz"),
    "V": ("V", "v"),
    "°": ("°", "deg"),
    "°C": ("°C", "C"),
    "µm": ("µm", "μm", "um", "u", "µ", "μ"),
}
_NO_PREFIX = ("dB", "°", "µm", "LSB", "bit", "×", "%", "1/")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")


def parse_quantity(text: str, unit: str = "") -> float:
    """Read `2u`, `2µA`, `2e-6`, `1meg` or `0.2%` as a value in `unit`.

    A bare `M` is refused, because SPICE reads it as milli and everyone else as mega; `1MHz` is mega.
    Sizes are in µm, so for that unit `2`, `2u` and `2µm` are the same.
    """
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match:
        raise InputError(f"'{text}' is not a number")
    digits, suffix = match.groups()
    spelling = next((s for s in _SPELLINGS.get(unit, (unit,)) if s and suffix.endswith(s)), "")
    prefix = suffix.removesuffix(spelling)
    if unit == "µm" and prefix:
        if suffix not in ("n", "nm"):
            raise InputError(f"'{text}' is not a size in µm")
        prefix = "m"
    if suffix == "M":
        raise InputError(f"'{text}' is ambiguous: write {digits}meg or {digits}m")
    exponent = (
        -2 if suffix == "%" and unit != "%" else _EXPONENTS.get("meg" if prefix.lower() == "meg" else prefix)
    )
    if exponent is None:
        raise InputError(f"'{text}' is not a value in {unit}" if unit else f"'{text}' is not a plain number")
    mantissa, _, power = digits.lower().partition("e")
    value = float(f"{mantissa}e{int(power or 0) + exponent}")
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large")
    return value


def si_scale(magnitude: float, unit: str) -> tuple[float, str]:
    """The factor to divide by, and the prefixed unit, that suit a value of this size."""
    if unit == "V/s" and magnitude >= 1e4:
        return 1e6, "V/µs"
    if not unit or unit.startswith(_NO_PREFIX) or magnitude == 0 or not math.isfinite(magnitude):
        return 1.0, unit
    exponent = min(max(3 * math.floor(math.log10(abs(magnitude)) / 3), -18), 12)
    return 10.0**exponent, _PREFIXES[exponent] + unit


def format_quantity(value: float, unit: str = "", digits: int = 4) -> str:
    """`3.54 MHz`."""
    rounded = float(f"{value:.{digits}g}")
    factor, prefixed = si_scale(rounded, unit)
    scaled = rounded / factor
    number = f"{value / factor:.0f}" if 10**digits <= abs(scaled) < 1e7 else f"{scaled:.{digits}g}"
    return f"{number} {prefixed}".strip()
