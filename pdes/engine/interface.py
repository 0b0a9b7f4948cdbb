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
from pdes.engine.delivery import deliver
from pdes.engine.ending import end_lps
from pdes.engine.event import Event
from pdes.engine.forward import earliest_promise, run_forward, start_lps
from pdes.engine.fossils import collect_fossils
from pdes.engine.optimistic import run_optimistic
from pdes.engine.rollback import roll_back_to
from pdes.native.kinds import array_at
from pdes.native.memory import Failure, Memory
from pdes.native.struct import dtype_of, layout_of

ENTRY_POINTS: tuple[Callable[..., Any], ...] = (
    start_lps,
    end_lps,
    run_forward,
    run_optimistic,
    deliver,
    collect_fossils,
    roll_back_to,
    earliest_promise,
    snapshot.copy_events_out,
    snapshot.copy_events_in,
    snapshot.copy_items_out,
    snapshot.copy_items_in,
)

# A place in virtual time: (time, depth).
Point = tuple[float, int]
# An event's place in the total order.
Key = tuple[float, int, int, float, int, int]
KEY_FIELDS = ("time", "depth", "priority", "send_time", "sender", "index")

_STATUS = struct.Struct("dqqqqqqq")
_BATCH = struct.Struct("qqqdq")
_NOTE = dtype_of(Note)
# Every byte from address 1 on, since a slice costs far less than a call through ctypes.
_MEMORY = memoryview((ctypes.c_char * 2**62).from_address(1)).cast("B")


class Status(NamedTuple):
    """The fields of `core.Status`."""

    next_time: float
    next_depth: int
    processed: int
    rolled_back: int
    collected_bytes: int
    batches: int
    notes: int
    failed: int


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
    """Each method that runs events updates `status`; take its batches before the next one."""

    def __init__(
        self,
        core: Core,
        bind: Callable[..., Callable[..., None]],
        take_failure: Callable[[Failure], tuple[str, str, str]],
    ) -> None:
        """`bind(function, *leading)` gives the compiled form of a function."""
        self.core = core
        self._untaken = 0
        self._bind, self._take_failure = bind, take_failure
        self._status_bytes = (ctypes.c_char * _STATUS.size).from_address(core.status._address)
        self._batches_data = ctypes.c_int64.from_address(core.exchange.batches._address)
        self._now = ctypes.c_double.from_address(
            core._address + layout_of(Core).fields["now"].offset
        )
        self._run_forward = bind(run_forward, core._address)
        self._run_optimistic = bind(run_optimistic, core._address)
        self._deliver = bind(deliver, core._address)
        self.collect_fossils: Callable[[float, float], None] = bind(collect_fossils, core._address)
        self._earliest_promise = bind(earliest_promise)
        self._result = ctypes.c_double.from_address(core._address)
        self._read_status()

    def call(self, function: Callable[..., Any], *arguments: int | NDArray[Any]) -> None:
        """Call an entry point that runs no events. A contiguous array goes as its address."""
        self._bind(function)(*(a if isinstance(a, int) else a.ctypes.data for a in arguments))

    def start(self, ids: NDArray[np.int32]) -> None:
        self._bind(start_lps, self.core._address)(ids.ctypes.data, len(ids))
        self._read_status()

    def end(self, ids: NDArray[np.int32], slots: NDArray[np.int32], time: float) -> None:
        arrays = ids.ctypes.data, len(ids), slots.ctypes.data, len(slots)
        self._bind(end_lps, self.core._address)(*arrays, time)
        self._read_status()

    def run_forward(self, limit: Point, budget: int, echo: float = math.inf) -> None:
        self._run_forward(*limit, budget, echo)
        self._read_status()

    def allow_rollback(self, *, lazy: bool, state_interval: int) -> None:
        core = self.core
        core.is_undoable, core.is_lazy, core.state_interval = True, lazy, state_interval
        core.sheltered_time = -math.inf

    def run_optimistic(self, limit: Point, budget: int, room: int) -> None:
        self._run_optimistic(*limit, budget, room)
        self._read_status()

    def roll_back_to(self, point: Point) -> None:
        self._bind(roll_back_to, self.core._address)(*point)
        self._read_status()

    def deliver(self, rank: int, data: bytes, size: int) -> None:
        """Take in the first `size` bytes of `data`, which a batch from `rank` held."""
        self._deliver(rank, data, size)

    def earliest_promise(self, gateways: tuple[int, int], time: float, plain: float) -> float:
        """Ask the gateways at an address, of which there are so many, what they promise."""
        self._earliest_promise(*gateways, time, plain)
        return self._result.value

    def now(self) -> float:
        """Return the time of the event that ran last."""
        return self._now.value

    def take_batches(self) -> dict[int, tuple[memoryview | bytes, Point]]:
        """Return the events and anti-messages for each rank, and the point of the earliest.

        The views hold only until the engine is next called.
        """
        batches: dict[int, tuple[memoryview | bytes, Point]] = {}
        while self._untaken:
            self._untaken -= 1
            place = self._batches_data.value - 1 + self._untaken * _BATCH.size
            rank, data, size, time, depth = _BATCH.unpack_from(_MEMORY, place)
            batches[rank] = _MEMORY[data - 1 : data - 1 + size], (time, depth)
        return batches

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
        event = Event._at(self.status.failed)
        key: Any = tuple(getattr(event, name) for name in KEY_FIELDS)
        return Fault(key, event.target, event.handler, *self._take_failure(self.core.failure))

    def close(self) -> None:
        """Free all memory. Nothing else may be called afterwards."""
        self._bind(Memory.close, self.core.memory._address)()

    def _read_status(self) -> None:
        self.status: Status = tuple.__new__(Status, _STATUS.unpack(self._status_bytes))
        self._untaken = self.status.batches
