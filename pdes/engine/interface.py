"""The engine as Python sees it: one object whose methods are the compiled entry points."""

from __future__ import annotations

import ctypes
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdes.engine import snapshot
from pdes.engine.context import Note
from pdes.engine.core import Core
from pdes.engine.ending import end_lps
from pdes.engine.event import Event
from pdes.engine.forward import run_forward, start_lps
from pdes.engine.points import BEGINNING, END_OF_TIME
from pdes.native.kinds import array_at
from pdes.native.memory import Failure, Memory
from pdes.native.struct import Struct, dtype_of, layout_of

ENTRY_POINTS: tuple[Callable[..., Any], ...] = (
    start_lps,
    end_lps,
    snapshot.copy_events_out,
    snapshot.copy_events_in,
    snapshot.copy_items_out,
    snapshot.copy_items_in,
)

# An event's place in the total order.
Key = tuple[float, int, int, float, int, int]
KEY_FIELDS = ("time", "depth", "priority", "send_time", "sender", "index")

_STATUS = struct.Struct("dqqqdq")
_NOTE = dtype_of(Note)


class Status(NamedTuple):
    """The fields of `core.Status`."""

    next_time: float
    next_depth: int
    processed: int
    rolled_back: int
    halted_time: float
    halted_depth: int

    @property
    def failed(self) -> bool:
        return self.halted_time < math.inf


@dataclass(frozen=True)
class Fault:
    """A handler raised."""

    key: Key
    lp: int
    slot: int
    exception: str
    message: str
    site: str


class Engine:
    def __init__(
        self,
        core: Core,
        bind: Callable[..., Callable[..., None]],
        take_failure: Callable[[Failure], tuple[str, str, str]],
    ) -> None:
        """`bind(function, *leading)` gives the compiled form of a function."""
        self.core, self.bind, self._take_failure = core, bind, take_failure
        self._status_bytes = (ctypes.c_char * _STATUS.size).from_address(core.status._address)
        self._now, self._needs_python = cell(core, "now"), cell(core, "needs_python")
        self._notes = cell(core.notes, "size")
        core.status.halted_at = core.safe = END_OF_TIME
        core.undisturbed = BEGINNING

    @property
    def status(self) -> Status:
        return tuple.__new__(Status, _STATUS.unpack(self._status_bytes))

    def call(self, function: Callable[..., Any], *arguments: int | NDArray[Any]) -> None:
        """Call an entry point that runs no events. A contiguous array goes as its address."""
        self.bind(function)(*(a if isinstance(a, int) else a.ctypes.data for a in arguments))

    def start(self, ids: NDArray[np.int32]) -> None:
        self.bind(start_lps, self.core._address)(ids.ctypes.data, len(ids))

    def end(self, ids: NDArray[np.int32], slots: NDArray[np.int32], time: float) -> None:
        arrays = ids.ctypes.data, len(ids), slots.ctypes.data, len(slots)
        self.bind(end_lps, self.core._address)(*arrays, time)

    def run_forward(self, limit: tuple[float, int], budget: int) -> None:
        """Run events one by one, without a kernel. Only the sequential kernel's code has this."""
        self.prepare()
        self.bind(run_forward, self.core._address)(*limit, budget)

    def prepare(self) -> None:
        """Called whenever compiled code is about to go on."""

    def has_left_something(self) -> bool:
        return bool(self._needs_python.value or self._notes.value)

    def now(self) -> float:
        """Return the time of the event that ran last."""
        return float(self._now.value)

    def take_notes(self) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """Return the notes left since the last call, and the words that they point into."""
        notes, values = self.core.notes, self.core.note_values
        taken = (
            array_at(notes.data, notes.size, _NOTE),
            array_at(values.data, values.size, np.int64),
        )
        notes.size = values.size = 0
        return taken[0].copy(), taken[1].copy()

    def take_fault(self) -> Fault:
        event, self.core.failed_event = self.core.failed_event, Event._at(0)
        key: Any = tuple(getattr(event, name) for name in KEY_FIELDS)
        return Fault(key, event.target, event.handler, *self._take_failure(self.core.failure))

    def close(self) -> None:
        """Free all memory. Nothing else may be called afterwards."""
        self.bind(Memory.close, self.core.memory._address)()


def cell(struct: Struct, name: str) -> Any:
    """Return a view of a number in a struct, whose `value` is quicker to read than the field."""
    field = layout_of(type(struct)).fields[name]
    return field.kind.ctype.from_address(struct._address + field.offset)  # type: ignore[attr-defined]
