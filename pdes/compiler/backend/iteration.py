"""Iterators. One is no value at run time, but variables and the code that advances them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from pdes.compiler.backend import subscripts
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import I64
from pdes.compiler.backend.constants import truth_value
from pdes.compiler.backend.flow import Edge, Flow
from pdes.compiler.backend.operators import special_method
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import BOOL, INT, RANGE, Array, IteratorType, SequenceType, Tuple
from pdes.compiler.backend.values import (
    NOTHING,
    UNKNOWN,
    Value,
    integer,
    make_tuple,
    members,
    present,
)
from pdes.compiler.source import is_library
from pdes.errors import CompileError

# Emits one step. It adds the paths with no item to the list, and goes on along the other, if any.
Advance = Callable[[Flow, list[Edge]], Value | None]


def make_range(out: Emitter, *bounds: Value) -> Value:
    if not 1 <= len(bounds) <= 3:
        raise CompileError("range takes one, two or three ints")
    codes = [integer(out, bound, "a bound of range") for bound in bounds]
    start, stop, step = [I64(0), *codes, I64(1)] if len(codes) == 1 else [*codes, I64(1)][:3]
    if len(bounds) == 3 and bounds[2].known in (UNKNOWN, 0):
        is_zero = out.builder.icmp_signed("==", step, I64(0))
        out.fail_if(is_zero, "ValueError", "the step of a range must not be zero")
    builder, low, high, stride = out.builder, start, stop, step
    if len(bounds) == 3:
        rises = builder.icmp_signed(">", step, I64(0))
        low, high = builder.select(rises, start, stop), builder.select(rises, stop, start)
        stride = builder.select(rises, step, builder.neg(step))
    count = builder.sub(high, low)
    if len(bounds) == 3:
        count = builder.add(builder.udiv(builder.sub(count, I64(1)), stride), I64(1))
    count = builder.select(builder.icmp_signed("<", low, high), count, I64(0))
    return Value(RANGE, out.aggregate(RANGE, [start, step, count, stop]))


def range_parts(out: Emitter, whole: Value) -> list[Any]:
    """Return its start, its step and its number of items."""
    return [out.builder.extract_value(whole.code, position) for position in range(3)]


def iterator(out: Emitter, whole: Value, *, backward: bool = False) -> Advance:
    whole = present(out, whole)
    type_, builder = whole.type, out.builder
    if isinstance(type_, IteratorType) and not backward:
        return type_.advance  # type: ignore[no-any-return]
    for name in ("iter", "reversed") if backward else ("iter",):
        if (own := special_method(type_, name)) and not is_library(own):
            raise CompileError(f"cannot compile the __{name}__ of {spell(type_)}")
    if type_ == RANGE:
        start, step, count = range_parts(out, whole)
        return _counting(
            out, count, lambda at: Value(INT, builder.add(start, builder.mul(at, step))), backward
        )
    if isinstance(type_, Tuple):
        if len(type_) == 0:
            return lambda flow, ended: ended.extend(flow.end())
        item, array = subscripts.tuple_in_memory(out, whole)

        def load(at: Any) -> Value:
            return Value(item, builder.load(builder.gep(array, [I64(0), at], inbounds=True)))

        return _counting(out, I64(len(type_)), load, backward)
    if isinstance(type_, Array) and type_.ndim > 0:
        count = subscripts.shape_of(out, whole)[0]
        return _counting(out, count, lambda at: subscripts.array_item(out, whole, [at]), backward)
    if isinstance(type_, SequenceType):
        return (_over_entries if is_linked(type_) else _over_sequence)(out, whole, backward)
    raise CompileError(f"cannot loop {'backward ' * backward}over {spell(type_)}")


def is_linked(sequence: SequenceType) -> bool:
    """Tell whether its items follow each other by links, and not by index."""
    return hasattr(sequence.layout.owner, "_after")


def as_value(advance: Advance) -> Value:
    return Value(IteratorType(advance), NOTHING)


def enumerated(out: Emitter, iterable: Value, start: Value | None = None) -> Value:
    inner = iterator(out, iterable)
    number = _counter(out, I64(0) if start is None else integer(out, start, "the start"))

    def advance(flow: Flow, ended: list[Edge]) -> Value | None:
        item = inner(flow, ended)
        return None if item is None else make_tuple(out, [Value(INT, _step(out, number)), item])

    return as_value(advance)


def zipped(out: Emitter, *iterables: Value, strict: Value | None = None) -> Value:
    inners, is_strict = [iterator(out, each) for each in iterables], (strict or truth_value(False))
    if not inners or is_strict.known is UNKNOWN:
        raise CompileError("zip takes something to loop over, and a constant for strict")

    def uneven(flow: Flow) -> None:
        if flow.is_reachable:
            out.describe_failure("ValueError", ["the arguments of zip differ in length"])
            out.leave()
            flow.is_reachable = False

    def advance(flow: Flow, ended: list[Edge]) -> Value | None:
        items: list[Value] = []
        stops: list[list[Edge]] = [[] for _ in inners]
        for inner, stop in zip(inners, stops, strict=True):
            if flow.is_reachable and (item := inner(flow, stop)) is not None:
                items.append(item)
        onward, first, later = flow.end(), stops[0], [e for stop in stops[1:] for e in stop]
        if is_strict.known:
            flow.join(later)
            uneven(flow)
            for inner in inners[1:]:
                if flow.join(first):
                    inner(flow, first := [])
                    uneven(flow)
        ended += first if is_strict.known else first + later
        return make_tuple(out, items) if flow.join(onward) else None

    return as_value(advance)


def grid_indices(out: Emitter, *extents: Value) -> Value:
    """`np.ndindex`."""
    is_shape = len(extents) == 1 and isinstance(extents[0].type, Tuple)
    given = members(out, extents[0]) if is_shape else extents
    shape = [range_parts(out, make_range(out, extent))[2] for extent in given]
    return _over_grid(out, shape, lambda index: make_tuple(out, index))


def grid_items(out: Emitter, array: Value, /, *, with_indices: bool = True) -> Value:
    """`np.ndenumerate`, or an array's `flat`."""
    if not isinstance(array.type, Array):
        raise CompileError(f"{spell(array.type)} is not an array")

    def item_at(index: list[Value]) -> Value:
        item = subscripts.array_item(out, array, [part.code for part in index])
        return make_tuple(out, [make_tuple(out, index), item]) if with_indices else item

    return _over_grid(out, subscripts.shape_of(out, array), item_at)


def _over_grid(out: Emitter, shape: list[Any], item_at: Callable[[list[Value]], Value]) -> Value:
    def at_count(count: Any) -> Value:
        index: list[Value] = []
        for extent in reversed(shape):
            index.insert(0, Value(INT, out.builder.urem(count, extent)))
            count = out.builder.udiv(count, extent)
        return item_at(index)

    total = functools.reduce(out.builder.mul, shape, I64(1))
    return as_value(_counting(out, total, at_count, backward=False))


def _counter(out: Emitter, first: Any) -> Any:
    variable = out.variable(I64)
    out.builder.store(first, variable)
    return variable


def _step(out: Emitter, counter: Any) -> Any:
    """Return a counter's value, and raise it."""
    value = out.builder.load(counter)
    out.builder.store(out.builder.add(value, I64(1)), counter)
    return value


def _go_on_if(flow: Flow, condition: Any, ended: list[Edge]) -> None:
    onward, done = flow.fork(Value(BOOL, condition))
    ended += done
    flow.join(onward)


def _counting(out: Emitter, count: Any, item_at: Callable[[Any], Value], backward: bool) -> Advance:
    builder, index = out.builder, _counter(out, I64(0))

    def advance(flow: Flow, ended: list[Edge]) -> Value:
        _go_on_if(flow, builder.icmp_unsigned("<", builder.load(index), count), ended)
        at = _step(out, index)
        return item_at(builder.sub(builder.sub(count, at), I64(1)) if backward else at)

    return advance


def _over_sequence(out: Emitter, whole: Value, backward: bool) -> Advance:
    """A container that has a `_version` must not change. Any other is measured at each step."""
    owner, builder = whole.type.layout.owner, out.builder
    version = call(out, owner._version, whole) if hasattr(owner, "_version") else None
    index = _counter(out, I64(0))

    def advance(flow: Flow, ended: list[Edge]) -> Value:
        if version is not None:
            call(out, owner._require_version, whole, version)
        count = subscripts.length(out, whole).code
        _go_on_if(flow, builder.icmp_signed("<", builder.load(index), count), ended)
        at = _step(out, index)
        at = builder.sub(builder.sub(count, at), I64(1)) if backward else at
        return subscripts.get_item(out, whole, Value(INT, at))

    return advance


def _over_entries(out: Emitter, whole: Value, backward: bool) -> Advance:
    """Follow the links of a map, whose entries have numbers from 1."""
    owner = whole.type.layout.owner
    step = owner._before if backward else owner._after
    version, latest = call(out, owner._version, whole), _counter(out, I64(0))

    def advance(flow: Flow, ended: list[Edge]) -> Value:
        entry = call(out, step, whole, Value(INT, out.builder.load(latest)), version)
        _go_on_if(flow, out.builder.icmp_signed("!=", entry.code, I64(0)), ended)
        out.builder.store(entry.code, latest)
        return call(out, owner._shown, whole, entry)

    return advance
