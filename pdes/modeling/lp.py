"""The base class of logical processes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, TypeVarTuple

from pdes.dist.stream import Stream
from pdes.engine.context import SendError, context
from pdes.engine.event import promise_of
from pdes.errors import InputError
from pdes.modeling.primitives import (
    count_values,
    describe_row,
    describe_text,
    slot_of,
    store_payload,
    store_values,
)
from pdes.modeling.processes.members import ProcessMembers
from pdes.modeling.targets import Targets
from pdes.native.primitives import address_of, as_float, as_int, inline, view
from pdes.native.record import Record

F = TypeVar("F", bound=Callable[..., None])
Payload = TypeVarTuple("Payload")

INDEX_BITS = 32
LONGEST_STEP = 2**20


def event(method: F) -> F:
    """Mark a method as an event handler. Its annotated parameters are the event's payload."""
    method.__dict__["_handler"] = True
    return method


def at_end(method: F) -> F:
    """Mark a method that runs once for each LP, on its final state, when the run is complete.

    It may log, write and add to statistics, but not send. A checkpoint holds the state before it.
    """
    method.__dict__["_at_end"] = True
    return method


class Handle(Record):
    """Names an event that an LP scheduled for itself. `Handle()` names none."""

    _send_time: float = 0.0
    # The LP's id plus one, above the event's index among that LP's sends at that time.
    _number: int = 0


class LP(ProcessMembers):
    """A logical process: a piece of state that changes only by handling its events.

    Annotated fields are the state. Methods marked `@pdes.event` handle events, and may call other
    methods and plain functions. A field or method of a subclass may have the name of any member
    of this class; it then hides that member and changes nothing else.

    `class Fast(Station, report_as=Station)` reports its statistics under its base's name.
    `class Printer(pdes.LP, rolls_back=False)` has every kernel hold its events until they are safe.
    """

    _pdes_report_as: ClassVar[type[LP] | None] = None
    _pdes_rolls_back: ClassVar[bool] = True
    # False if its state cannot be taken to another rank during a run.
    _pdes_moves: ClassVar[bool] = True

    rng: Stream
    """The LP's own random stream."""

    def __init_subclass__(
        cls, report_as: type[LP] | None = None, rolls_back: bool | None = None
    ) -> None:
        if rolls_back is not None:
            cls._pdes_rolls_back = bool(rolls_back)
        if report_as is not None:
            if report_as not in cls.__mro__:
                raise InputError(f"{cls.__name__} can report only as one of its bases")
            cls._pdes_report_as = report_as

    def start(self) -> None:
        """Called once at time 0, before any event. Override it to send the first events."""

    @property
    @inline
    def now(self) -> float:
        """The time of the event that is being handled."""
        return context().now

    @property
    @inline
    def id(self) -> int:
        """This LP's number. Ids run from 0 in the order of `Model.add`."""
        return context().process.id

    @property
    @inline
    def sender(self) -> int:
        """The id of the LP that sent the event. In `start` and at the end, it is this LP's own."""
        return context().event.sender

    @property
    @inline
    def links(self) -> Targets:
        """The distinct targets of this LP's declared links, by rising id."""
        return view(Targets, address_of(context().process))

    @inline
    def send(
        self,
        target: int,
        delay: float,
        handler: Callable[[Any, *Payload], None],
        /,
        *payload: *Payload,
        priority: int = 0,
    ) -> None:
        """Have LP `target` run its own version of `handler` on `payload`, `delay` from now.

        Among events of the same time and depth, a lower priority goes first. An event with an
        infinite delay never happens.
        """
        _post(as_int(target, "the target"), delay, handler, payload, priority)

    @inline
    def schedule(
        self,
        delay: float,
        handler: Callable[[Any, *Payload], None],
        /,
        *payload: *Payload,
        priority: int = 0,
    ) -> Handle:
        """Send an event to this LP itself, and return the handle that can cancel it."""
        process = context().process
        handle = Handle(context().now, (process.id + 1) << INDEX_BITS | process.sends)
        _post(process.id, delay, handler, payload, priority)
        return handle

    @inline
    def cancel(self, handle: Handle, /) -> None:
        """Cancel an event that this LP scheduled. If it has run or is cancelled, do nothing."""
        owner = (handle._number >> INDEX_BITS) - 1
        if owner == context().process.id:
            context().cancel(handle._send_time, handle._number & ((1 << INDEX_BITS) - 1))
        elif owner >= 0:
            raise SendError(f"cancel of an event of LP {owner}; an LP can cancel only its own")

    # Processes use these, which a model's own `schedule` or `cancel` does not hide.
    _pdes_schedule, _pdes_cancel = schedule, cancel

    @inline
    def defer(self, step: int, handler: Callable[[Any], None], /) -> None:
        """Run one of this LP's handlers later in this instant, at the next multiple of a depth.

        An event's depth counts the sends without delay that led to it. So if all LPs use one
        `step`, every shorter chain of such sends ends before the deferred handlers run.
        """
        step = as_int(step, "the step")
        if not 1 <= step <= LONGEST_STEP:
            raise SendError(f"the step of defer must be from 1 to {LONGEST_STEP}, not {step}")
        self._pdes_schedule(0.0, handler)
        event = context().outbox[len(context().outbox) - 1]
        event.depth = (max(event.depth - 1, 0) // step + 1) * step

    @inline
    def promise(self, *, time: float = 0.0, delay: float = 0.0) -> None:
        """Give more lookahead than the links declare, from what this LP knows now.

        Whatever its later events send to other LPs will arrive no sooner than `time`, and no
        sooner than `delay` after the next of those events. A promise is never taken back. The
        conservative kernel runs further ahead on it, and every kernel checks it.
        """
        time, delay = as_float(time, "the time"), as_float(delay, "the delay")
        if time != time or not delay >= 0:
            raise SendError(f"a promise needs a time and a delay of 0 or more, not {time}, {delay}")
        promise = promise_of(context().process)
        promise.time, promise.delay = max(promise.time, time), max(promise.delay, delay)

    def stop(self) -> None:
        """End the run at now plus the model's `stop_notice`.

        With no notice, it ends after the events of this time and depth.
        """
        context().stop()

    def log(self, *parts: object) -> None:
        """Write a line to the run's log, if and when this event commits.

        The parts are texts, f-strings, numbers and records, and are joined by spaces.
        """
        store_values(context().add_note(describe_text(parts), count_values(parts)), parts)

    def write(self, row: Record, /) -> None:
        """Add a row to the output table of its record class, if and when this event commits."""
        store_values(context().add_note(describe_row(row), count_values((row,))), (row,))


@inline
def _post(target: int, delay: float, handler: Any, payload: tuple[Any, ...], priority: int) -> None:
    delay, priority = as_float(delay, "the delay"), as_int(priority, "the priority")
    posted = context().post(target, delay, slot_of(handler), priority)
    store_payload(address_of(posted.payload()), handler, payload)
