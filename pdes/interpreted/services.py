"""What Python handlers call most, compiled once for all models: sending, drawing, counting."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from pdes.compiler.loader import Library, export_of, load
from pdes.compiler.unit import Unit
from pdes.dist.recipe import Variate
from pdes.dist.stream import Stream
from pdes.engine.context import Context
from pdes.interpreted.bridge import builtin
from pdes.modeling.lp import INDEX_BITS
from pdes.modeling.processes.resources import Resource
from pdes.modeling.statistics import Counter, Level, Tally
from pdes.native.memory import copy_words
from pdes.native.primitives import address_of, as_float, as_int
from pdes.native.struct import Struct, once


def post(context: Context, target: int, delay: float, slot: int, priority: int, data: int) -> int:
    """Send an event whose payload is at `data`, and return the number for its handle."""
    number = (context.process.id + 1) << INDEX_BITS | context.process.sends
    target, priority = as_int(target, "the target"), as_int(priority, "the priority")
    event = context.post(target, as_float(delay, "the delay"), slot, priority)
    copy_words(address_of(event.payload()), data, context.topology.handler(0, slot).payload_size)
    return number


def post_at(context: Context, time: float, slot: int) -> None:
    """Send the LP an event with no payload for exactly this later time, which a delay may miss."""
    context.post(context.process.id, time - context.now, slot, 0).time = time


# The struct that each takes first, and its signature as `bridge.builtin` reads it.
_SERVICES: dict[Callable[..., Any], tuple[type[Struct], str]] = {
    post: (Context, "qdqqs>q"),
    post_at: (Context, "dq>"),
    Context.cancel: (Context, "dq>"),
    Context.add_note: (Context, "qq>q"),
    Stream.random: (Stream, ">d"),
    Stream.uniform: (Stream, "dd>d"),
    Stream.exponential: (Stream, "d>d"),
    Stream._below: (Stream, "q>q"),
    Variate.draw: (Variate, ">d"),
    Tally.add: (Tally, "d>"),
    Level.set: (Level, "d>"),
    Level.add: (Level, "d>"),
    Resource._record: (Resource, "qqq>"),
    Counter.add: (Counter, "q>"),
}


@functools.cache
def services_library() -> Library:
    exports = tuple(export_of(function, owner) for function, (owner, _) in _SERVICES.items())
    return load(Unit("the support for Python LPs", exports, ("modeling", "dist", "interpreted")))


@functools.cache
def _address(function: Callable[..., Any]) -> int:
    return services_library().address(function.__qualname__)


def service(function: Callable[..., Any], struct: Struct, runtime: int) -> Any:
    """Return the compiled form of a function, with its first argument fixed."""
    # A view of its own, since the given one may come to hold the result, and so form a cycle.
    twin = functools.partial(function, _SERVICES[function][0]._at(struct._address))
    return builtin(twin, _SERVICES[function][1], (_address(function), runtime, struct._address))


def fast_view(struct: type[Struct], address: int, runtime: int) -> Struct:
    """Return a view of a field whose busiest methods are compiled."""
    view = _fast_class(struct)._at(address)
    vars(view)["_runtime"] = runtime
    return view


@once
def _fast_class(struct: type[Struct]) -> type[Struct]:
    def on_first_use(function: Callable[..., Any]) -> Any:
        return functools.cached_property(lambda view: service(function, view, view._runtime))

    members = {
        f.__name__: on_first_use(f) for f, (owner, _) in _SERVICES.items() if owner is struct
    }
    return type(struct.__name__, (struct,), members) if members else struct
