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
        self._now = self._ramped = self._until = self._due = 0.0
        self._sent = 0
        self._names: dict[Any, str] = {}
        self._callback = self._ffi.callback("int (double *, double, char *, int, void *)", self._source)
        null = self._ffi.NULL
        self._api.ngSpice_Init_Sync(self._callback, null, null, self._shared._ngspice_id, null)

    def serve(self) -> None:
        self.command(
            "unset enable_noisy_r"
        )  # A transient has no noise, and this adds a source to each resistor.
        self.load(self._setup.deck)
        self.check()
        send(self._answers, self.version)
        self._take_order()
        self.command(self._setup.command)
        self.check()
        raise RunError(f"ngspice: the transient ended before {self._until:g} s")

    def _source(self, voltage: Any, time: float, name: Any, _library: int, _user: Any) -> int:
        """Called millions of times, so it goes round PySpice's wrapper and knows each name by its address."""
        if time > self._due:
            self._exchange()
        if (source := self._names.get(name)) is None:
            source = self._names[name] = self._ffi.string(name).decode()
        if time >= self._ramped:
            voltage[0] = self._new[source]
        else:
            share = max(time - self._now, 0) / self._setup.edge
            voltage[0] = self._old[source] + share * (self._new[source] - self._old[source])
        return 0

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
        self._ramped, self._due = self._now + self._setup.edge, order.until + 1e-5 * self._setup.edge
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
