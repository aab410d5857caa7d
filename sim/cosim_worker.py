"""The ngspice side of a co-simulation: one transient, which waits for its parent at each exchange.

ngspice asks for the value of every `external` source at every iteration. The first time that it asks
beyond an exchange, all up to that exchange is final, so the callback reports it and waits for orders.
"""

import os
import pickle
import sys
from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from skyloom.base.errors import RunError, SkyloomError
from skyloom.sim.jobs import Vector
from skyloom.sim.ngspice import Ngspice


class Setup(NamedTuple):
    deck: str
    command: str
    levels: Mapping[str, float]  # by source, at time zero
    vectors: tuple[str, ...]
    edge: float


class Order(NamedTuple):
    """Ramp these sources to new levels from now, and run until this time."""

    levels: Mapping[str, float]
    until: float


class _Paced(Ngspice):
    def __init__(self, requests: BinaryIO, answers: BinaryIO) -> None:
        super().__init__()
        self._requests, self._answers = requests, answers
        self._setup: Setup = pickle.load(requests)
        self._old: dict[str, float] = dict(self._setup.levels)
        self._new: dict[str, float] = dict(self._setup.levels)
        self._now = self._until = self._due = 0.0
        self._sent = 0

    def serve(self) -> None:
        self.load(self._setup.deck)
        self.check()
        send(self._answers, self.version)
        self._take_order()
        self.command(self._setup.command)
        self.check()
        raise RunError(f"ngspice: the transient ended before {self._until:g} s")

    def source_voltage(self, name: str, time: float) -> float:
        if time > self._due:
            self._exchange()
        share = (time - self._now) / self._setup.edge
        return (
            self._new[name]
            if share >= 1
            else self._old[name] + max(share, 0) * (self._new[name] - self._old[name])
        )

    def _exchange(self) -> None:
        try:
            fresh = {name: self._tail(name) for name in self._setup.vectors}
            self._sent += len(fresh["time"]) - 1
            self.lines.clear()
            send(self._answers, fresh)
            self._take_order()
        except SkyloomError as error:
            send(self._answers, error)
            os._exit(1)
        except BaseException:  # Nothing can be raised through ngspice. The parent has gone, or sees us go.
            os._exit(1)

    def _take_order(self) -> None:
        order: Order = pickle.load(self._requests)
        self._old, self._new = self._new, self._new | dict(order.levels)
        self._now, self._until = self._until, order.until
        self._due = order.until + 1e-5 * self._setup.edge
        for corner in (
            order.until,
            order.until + self._setup.edge,
            *([] if self._now else [self._setup.edge]),
        ):
            self._api.ngSpice_SetBkpt(corner)

    def _tail(self, name: str) -> Vector:
        """A vector from the last point that was sent."""
        info = self._api.ngGet_Vec_Info(name.encode())
        if info == self._ffi.NULL:
            raise RunError(f"ngspice: the circuit has no net '{name}'")
        return np.frombuffer(self._ffi.buffer(info.v_realdata, 8 * info.v_length))[self._sent :].copy()


def send(channel: BinaryIO, message: Any) -> None:
    pickle.dump(message, channel)
    channel.flush()


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # ngspice must not print among the answers.
    try:
        _Paced(sys.stdin.buffer, answers).serve()
    except SkyloomError as error:
        send(answers, error)
