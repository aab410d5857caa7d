"""EDF, EDF+, BDF and BDF+ files, read a few data records at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skyloom.base.errors import InputError
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.records.record import Record, choose_channel

SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}  # by the file's first eight bytes
BLOCK_BYTES = 1 << 20
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8}
_FIELDS |= {"digital minimum": 8, "digital maximum": 8, "filter": 80, "sample count": 8}


@dataclass(frozen=True)
class _Header:
    path: Path
    width: int
    records: int
    duration: float
    interrupted: bool
    signals: list[dict[str, str]]
    starts: list[int]  # of each signal in a data record, then its end, in bytes

    def chunks(self, signal: int) -> Iterator[NDArray[np.uint8]]:
        """One signal's bytes, a row for each data record."""
        size = self.starts[-1]
        step = max(BLOCK_BYTES // size, 1)
        with self.path.open("rb") as file:
            file.seek(256 * (len(self.signals) + 1))
            for first in range(0, self.records, step):
                data = np.frombuffer(file.read(size * min(step, self.records - first)), dtype=np.uint8)
                yield data.reshape(-1, size)[:, self.starts[signal] : self.starts[signal + 1]]


def read_edf(path: Path, channel: str | None) -> Record:
    """One signal, in its physical unit."""
    header = _read_header(path)
    labels = [signal["label"] for signal in header.signals]
    notes = [k for k, label in enumerate(labels) if label in ("EDF Annotations", "BDF Annotations")]
    signals = [k for k, label in enumerate(labels) if k not in notes and label != "Status"]
    index = choose_channel(path, [[label] for label in labels], signals, channel)
    if index in notes:
        raise InputError(f"{path}: '{labels[index]}' holds text, not a signal")
    if header.interrupted:
        _check_onsets(header, notes)
    signal = header.signals[index]
    low, high, digital_low, digital_high = (
        _number(path, signal[f"{kind} {end}"], f"{kind} {end}")
        for kind in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    if low == high or digital_low == digital_high:
        raise InputError(f"{path}: '{labels[index]}' has no scale: its minimum equals its maximum")

    def blocks() -> Iterator[Floats]:
        for chunk in header.chunks(index):
            words = np.zeros((chunk.size // header.width, 4), dtype=np.uint8)
            words[:, 4 - header.width :] = chunk.reshape(-1, header.width)
            digital = words.view("<i4")[:, 0] >> 8 * (4 - header.width)
            yield low + (digital - digital_low) * (high - low) / (digital_high - digital_low)

    count = (header.starts[index + 1] - header.starts[index]) // header.width
    return Record(
        path, labels[index], count * header.records, count / header.duration, signal["unit"] or None, blocks
    )


def _number(path: Path, text: str, what: str) -> float:
    try:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"{path}: the header's {what} is {text.strip()!r}, not a number")


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        head = file.read(256)
        text = head.decode("latin-1")
        count = int(_number(path, text[252:256], "number of signals"))
        if count < 1 or len(body := file.read(256 * count)) < 256 * count:
            raise InputError(f"{path}: the header is cut short, or lists no signal")
    signals: list[dict[str, str]] = [{} for _ in range(count)]
    at = 0
    for name, width in _FIELDS.items():
        for signal in signals:
            signal[name] = body[at : at + width].replace("µ".encode(), b"u").decode("latin-1").strip(" \0")
            at += width
    counts = [int(_number(path, signal["sample count"], "sample count")) for signal in signals]
    duration = _number(path, text[244:252], "record duration")
    if min(counts) < 1 or duration <= 0:
        raise InputError(f"{path}: the header gives no sample rate: a data record is empty or takes no time")
    starts = [SAMPLE_BYTES[head[:8]] * int(total) for total in np.cumsum([0, *counts])]
    held = (path.stat().st_size - 256 * (count + 1)) // starts[-1]
    stated = int(_number(path, text[236:244], "number of records"))
    records = held if stated == -1 else stated  # -1: the recorder never closed the file
    if not 0 < records <= held:
        raise InputError(
            f"{path}: cut short: the header lists {stated} data records, and the file holds {held}"
        )
    return _Header(path, SAMPLE_BYTES[head[:8]], records, duration, text[195:197] == "+D", signals, starts)


def _check_onsets(header: _Header, notes: list[int]) -> None:
    """A file marked as interrupted is read only if its records do follow one another."""
    if not notes:
        raise InputError(f"{header.path}: marked as interrupted, but without the times of its records")
    expected = None
    for chunk in header.chunks(notes[0]):
        for row in chunk:
            onset = _number(header.path, row.tobytes().split(b"\x14")[0].decode("latin-1"), "record onset")
            if expected is not None and abs(onset - expected) > 1e-4 * header.duration:
                raise InputError(f"{header.path}: a gap in the recording, from {expected:g} s to {onset:g} s")
            expected = onset + header.duration
