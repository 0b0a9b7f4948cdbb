"""The code for each primitive, chosen by the types of its arguments."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pdes.compiler.backend.code import BYTE, FALSE, I64, is_not_null, offset_by, unpacked
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import load, require, spell, struct_type, type_of
from pdes.compiler.backend.types import BOOL, FLOAT, INT, NONE_TYPE, HandlerType
from pdes.errors import CompileError
from pdes.native import kinds

I32 = ir.IntType(32)
I128 = ir.IntType(128)

INTRINSICS: dict[str, Callable[..., Plan]] = {}


def intrinsic(planner: Callable[..., Plan]) -> Callable[..., Plan]:
    INTRINSICS[planner.__name__] = planner
    return planner


def _on_words(name: str, operation: Callable[..., Any], result: Any = INT) -> None:
    """Define a primitive whose arguments are all integers."""

    def planner(*given: Any) -> Plan:
        def emit(out: Emitter, *values: Any) -> Any:
            pairs = zip(values, given, strict=True)
            return operation(out, *(out.convert(value, t, kinds.INT) for value, t in pairs))

        return Plan(result, emit)

    INTRINSICS[name] = planner


def _multiply_high(out: Emitter, a: Any, b: Any) -> Any:
    builder = out.builder
    product = builder.mul(builder.zext(a, I128), builder.zext(b, I128))
    return builder.trunc(builder.lshr(product, I128(64)), I64)


def _prefetch(out: Emitter, address: Any) -> None:
    for_reading, keep_in_all_caches, data_cache = I32(0), I32(3), I32(1)
    hints = for_reading, keep_in_all_caches, data_cache
    out.call_named("llvm.prefetch.p0", ir.VoidType(), out.pointer(address), *hints)


def _copy_bytes(out: Emitter, target: Any, source: Any, size: Any) -> None:
    pointers = out.pointer(target), out.pointer(source)
    out.call_named("llvm.memmove.p0.p0.i64", ir.VoidType(), *pointers, size, FALSE)


def _zero_bytes(out: Emitter, target: Any, size: Any) -> None:
    out.call_named("llvm.memset.p0.i64", ir.VoidType(), out.pointer(target), BYTE(0), size, FALSE)


def _runtime_address(out: Emitter) -> Any:
    return out.builder.ptrtoint(out.builder.load(out.runtime_variable()), I64)


def _load_acquire(out: Emitter, address: Any) -> Any:
    return out.builder.load_atomic(out.builder.inttoptr(address, I64.as_pointer()), "acquire", 8)


def _store_release(out: Emitter, address: Any, value: Any) -> None:
    out.builder.store_atomic(value, out.builder.inttoptr(address, I64.as_pointer()), "release", 8)


_on_words("load_acquire", _load_acquire)
_on_words("store_release", _store_release, NONE_TYPE)
_on_words("wrapping_add", lambda out, a, b: out.builder.add(a, b))
_on_words("wrapping_multiply", lambda out, a, b: out.builder.mul(a, b))
_on_words("shift_left", lambda out, a, b: out.builder.shl(a, b))
_on_words("shift_right", lambda out, a, b: out.builder.lshr(a, b))
_on_words("unsigned_less", lambda out, a, b: out.builder.icmp_unsigned("<", a, b), BOOL)
_on_words("bits_float", lambda out, a: out.builder.bitcast(a, ir.DoubleType()), FLOAT)
_on_words("multiply_high", _multiply_high)
_on_words("prefetch", _prefetch, NONE_TYPE)
_on_words("copy_bytes", _copy_bytes, NONE_TYPE)
_on_words("zero_bytes", _zero_bytes, NONE_TYPE)
_on_words("runtime_address", _runtime_address)


@intrinsic
def float_bits(given: Any) -> Plan:
    return Plan(
        INT,
        lambda out, value: out.builder.bitcast(out.convert(value, given, kinds.FLOAT), I64),
    )


@intrinsic
def view(cls: Any, address: Any) -> Plan:
    return Plan(struct_type(cls.layout), lambda out, _, address: out.pointer(address))


@intrinsic
def address_of(struct: Any) -> Plan:
    return Plan(INT, lambda out, pointer: out.builder.ptrtoint(pointer, I64))


@intrinsic
def size_of(cls: Any) -> Plan:
    return Plan(INT, lambda out, _: I64(cls.layout.size))


@intrinsic
def item_size(container: Any) -> Plan:
    return Plan(INT, lambda out, _: I64(container.layout.item.size))


@intrinsic
def load_item(container: Any, address: Any) -> Plan:
    item = container.layout.item
    return Plan(
        type_of(item),
        lambda out, _, address: load(out.builder, item, out.pointer(address)),
    )


@intrinsic
def store_item(container: Any, address: Any, given: Any) -> Plan:
    item = container.layout.item
    require(item, given, f"an item of a {container}")
    return Plan(
        NONE_TYPE, lambda out, _, address, value: out.put(item, out.pointer(address), value, given)
    )


@intrinsic
def call_c(name: Any, arguments: Any) -> Plan:
    def emit(out: Emitter, _: Any, packed: Any) -> Any:
        return out.call_named(name.text, I64, *unpacked(out.builder, packed))

    return Plan(INT, emit)


@intrinsic
def call_pointer(address: Any, arguments: Any) -> Plan:
    def emit(out: Emitter, address: Any, packed: Any) -> Any:
        signature = ir.FunctionType(I64, [I64] * len(arguments))
        function = out.builder.inttoptr(address, signature.as_pointer())
        return out.builder.call(function, unpacked(out.builder, packed))

    return Plan(INT, emit)


@intrinsic
def call_export(address: Any, arguments: Any) -> Plan:
    def emit(out: Emitter, address: Any, packed: Any) -> Any:
        signature = ir.FunctionType(I64, [I64] * (1 + len(arguments)))
        function = out.builder.inttoptr(address, signature.as_pointer())
        values = [_runtime_address(out), *unpacked(out.builder, packed)]
        return is_not_null(out.builder, out.builder.call(function, values))

    return Plan(BOOL, emit)


def _typed_as(kind: kinds.Kind) -> Callable[..., Plan]:
    def planner(given: Any, what: Any) -> Plan:
        require(kind, given, what.text)
        return Plan(type_of(kind), lambda out, value, _: out.convert(value, given, kind))

    return planner


INTRINSICS["as_int"] = _typed_as(kinds.INT)
INTRINSICS["as_float"] = _typed_as(kinds.FLOAT)


def _require_handler(given: Any) -> None:
    if not isinstance(given, HandlerType):
        raise CompileError(
            f"expected a method marked @pdes.event, as in Station.arrive, not {spell(given)}"
        )


@intrinsic
def slot_of(handler: Any) -> Plan:
    _require_handler(handler)
    return Plan(INT, lambda out, number: number)


@intrinsic
def store_payload(address: Any, handler: Any, payload: Any) -> Plan:
    _require_handler(handler)
    if len(payload) != len(handler.payload):
        expected, given = ", ".join(map(str, handler.payload)), ", ".join(map(spell, payload))
        raise CompileError(f"the handler takes the payload ({expected}), not ({given})")
    for position, kind in enumerate(handler.payload):
        require(kind, payload[position], f"payload value {position + 1}")

    def emit(out: Emitter, address: Any, _: Any, packed: Any) -> None:
        pointer = out.pointer(address)
        for position, kind in enumerate(handler.payload):
            out.put(kind, pointer, out.builder.extract_value(packed, position), payload[position])
            pointer = offset_by(out.builder, pointer, kind.size)

    return Plan(NONE_TYPE, emit)
