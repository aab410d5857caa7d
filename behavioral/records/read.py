"""Open any supported file."""

from pathlib import Path

from skyloom.base.errors import InputError
from skyloom.behavioral.records.edf import SAMPLE_BYTES, read_edf
from skyloom.behavioral.records.record import Record
from skyloom.behavioral.records.table import read_table


def read_record(path: str | Path, channel: str | None = None, decimal: str | None = None) -> Record:
    """One channel of an EDF, BDF or text file. `decimal` settles a text file's decimal mark."""
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal {decimal}: the decimal mark is '.' or ','")
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        with path.open("rb") as file:
            head = file.read(256)
        if head[:8] in SAMPLE_BYTES and b"\n" not in head:
            return read_edf(path, channel)
        if path.suffix.lower() in (".edf", ".bdf"):
            raise InputError(f"{path}: does not start as an EDF or BDF file does")
        return read_table(path, channel, decimal)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
