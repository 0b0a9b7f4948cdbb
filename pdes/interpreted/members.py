"""The members of `LP` as Python handlers get them, and the classes that carry them."""

from __future__ import annotations

import ctypes
import json
import struct
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from pdes.compiler.program import CompiledClass
from pdes.engine.context import Context, SendError
from pdes.interpreted.payloads import TypedPayload
from pdes.interpreted.python_numbers import Numbers
from pdes.interpreted.services import post, service
from pdes.modeling.lp import INDEX_BITS, LP, Handle
from pdes.modeling.processes.members import Host
from pdes.modeling.python_lp import PythonLP
from pdes.native.kinds import WORD, Inline, ReadOnlyArray, leaves, round_up
from pdes.native.record import Record
from pdes.native.struct import accessor, layout_of, once, value_kind

# For each handler: its slot, what turns a send's values into its payload, and whether it has one.
Routes = dict[Any, tuple[int, Callable[[tuple[Any, ...]], bytes], bool]]

# Begins the name of the slot that holds the view of a field.
VIEW = "_pdes_view_"

# The uncommitted remembers a description by its address, so each must stay for good.
_FREE_TEXT = ctypes.create_string_buffer(b'{"free_text": true}')


def text_words(text: str) -> bytes:
    """Return a text as a note holds it: its size, then its bytes, in whole words."""
    data = text.encode(errors="backslashreplace")
    return bytes(ctypes.c_int64(len(data))) + data.ljust(round_up(len(data), WORD), b"\0")


@once
def _row_form(record: type) -> tuple[Any, TypedPayload]:
    kind = value_kind(record, "a row")
    columns = [[name, str(scalar)] for name, scalar, _ in leaves(kind)]
    description = json.dumps({"table": str(kind), "columns": columns}).encode()
    return ctypes.create_string_buffer(description), TypedPayload(str(kind), (("row", kind),))


def _unknown_handler(handler: Any) -> SendError:
    name = getattr(handler, "__qualname__", repr(handler))
    if hasattr(handler, "__self__"):
        return SendError(f"name the handler through its class, as in {name}, not through self")
    return SendError(f"{name} is not a @pdes.event handler of any LP in this model")


class _Computed:
    def __init__(self, member: Any) -> None:
        self._read = member.fget

    def __get__(self, lp: Any, owner: Any = None) -> Any:
        return self if lp is None else self._read(lp)


def members_for(context: Context, routes: Routes) -> type[LP]:
    """Return a base class for one rank's LPs. Closures make its methods as quick as can be."""
    runtime = context._address
    post_event, cancel_event, add_note = (
        service(function, context, runtime) for function in (post, Context.cancel, Context.add_note)
    )
    clock = ctypes.c_double.from_address(runtime + layout_of(Context).fields["now"].offset)

    wake, pack_slot = routes.get(Host._pdes_wake, (0,))[0], struct.Struct("q").pack

    def leave_note(description: Any, words: bytes) -> None:
        address = add_note(ctypes.addressof(description), len(words) // WORD)
        ctypes.memmove(address, words, len(words))

    class Members(LP):
        # Each LP has its own in its dictionary, which the property of `LP` would hide.
        id = -1
        _pdes_id: int
        _pdes_may_stop: bool
        _pdes_clock = clock

        now = property(attrgetter("_pdes_clock.value"))

        # Unlike properties, these give way to a `PythonLP`'s own attributes of the same names.
        sender, links = _Computed(LP.sender), _Computed(LP.links)

        def send(  # type: ignore[override]
            self, target: int, delay: float, handler: Any, /, *payload: Any, priority: int = 0
        ) -> None:
            try:
                slot, pack, needs_data = routes[handler]
            except (KeyError, TypeError):
                raise _unknown_handler(handler) from None
            data = pack(payload) if payload or needs_data else b""
            post_event(target, delay, slot, priority, data)

        def schedule(  # type: ignore[override]
            self, delay: float, handler: Any, /, *payload: Any, priority: int = 0
        ) -> Handle:
            try:
                slot, pack, needs_data = routes[handler]
            except (KeyError, TypeError):
                raise _unknown_handler(handler) from None
            data = pack(payload) if payload or needs_data else b""
            number = post_event(self._pdes_id, delay, slot, priority, data)
            return tuple.__new__(Handle, (clock.value, number))  # type: ignore[type-var]

        def cancel(self, handle: Handle, /) -> None:
            if type(handle) is not Handle:
                raise TypeError(f"cancel takes the pdes.Handle from schedule, not {handle!r}")
            owner, index = divmod(handle._number, 1 << INDEX_BITS)
            if owner == self._pdes_id + 1:
                cancel_event(handle._send_time, index)
            else:
                super().cancel(handle)

        _pdes_schedule, _pdes_cancel = schedule, cancel  # type: ignore[assignment]

        def _pdes_schedule_wake(self, delay: float, slot: int) -> tuple[float, int]:
            return clock.value, post_event(self._pdes_id, delay, wake, 0, pack_slot(slot))

        def stop(self) -> None:
            if not self._pdes_may_stop:
                raise SendError(
                    "the kernel must know beforehand that this LP can stop the run; "
                    "call self.stop() from one of its own methods"
                )
            super().stop()

        def log(self, *parts: object) -> None:
            leave_note(_FREE_TEXT, text_words(" ".join(map(str, parts))))

        def write(self, row: Record, /) -> None:
            if not isinstance(row, Record):
                raise TypeError(f"self.write takes a pdes.Record, not {type(row).__name__}")
            description, form = _row_form(type(row))
            leave_note(description, form.pack((row,)))

    return Members


def running_class(compiled: CompiledClass, members: type[LP]) -> type[LP]:
    """Return the modeller's class, with access to its fields. Its own members hide ours."""
    cls, fields = compiled.schema.cls, compiled.layout.fields
    views = [VIEW + name for name, field in fields.items() if isinstance(field.kind, Inline)]
    namespace: dict[str, Any] = {
        "__slots__": ("_address", "_pdes_id", "_pdes_views", "_pdes_provided", *views),
        "__module__": cls.__module__,
        "__qualname__": cls.__qualname__,
        "_pdes_may_stop": "stop" in compiled.uses,
        **dict.fromkeys(compiled.schema.attributes.keys() & dir(LP)),
    }
    for name, field in fields.items():
        if type(field.kind) is ReadOnlyArray and not issubclass(cls, PythonLP):
            namespace[name] = _table_property(accessor(field))
        elif not isinstance(field.kind, Inline):
            namespace[name] = accessor(field)
        elif name != "rng":
            namespace[name] = _view_property(name)
    if not issubclass(cls, PythonLP):
        namespace["__setattr__"] = _set_field_only
    return type(cls)(cls.__name__, (cls, members), namespace)  # type: ignore[misc, no-any-return]


def _table_property(table: property) -> property:
    return property(lambda lp: table.__get__(lp).view(Numbers), table.fset)


def _view_property(name: str) -> property:
    def refuse(lp: Any, value: Any) -> None:
        raise AttributeError(f"{name} cannot be assigned; change it through its methods")

    return property(attrgetter(VIEW + name), refuse)


def _set_field_only(lp: Any, name: str, value: Any) -> None:
    if not isinstance(getattr(type(lp), name, None), property):
        raise AttributeError(
            f"{type(lp).__name__} has no field {name!r}; annotate it, or derive from pdes.PythonLP"
        )
    object.__setattr__(lp, name, value)
