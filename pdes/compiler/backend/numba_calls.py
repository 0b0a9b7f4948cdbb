"""Has Numba compile one expression, and calls the result."""

from __future__ import annotations

import functools
import re
import warnings
from typing import Any

import numpy as np
from numba.core import compiler
from numba.core import types as numba_types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.np import arrayobj, numpy_support

from pdes.compiler.backend.code import I64, unpacked
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.scope import current_scope
from pdes.compiler.backend.storage import array_at, number_type, store
from pdes.compiler.backend.types import (
    BOOL,
    COMPLEX,
    NONE_TYPE,
    Array,
    EnumType,
    Float,
    Integer,
    Tuple,
)
from pdes.compiler.backend.values import NONE, Value, make_tuple, members, plain, present
from pdes.errors import CompileError
from pdes.native import kinds

_ALLOCATES = "this needs new memory, and handlers cannot allocate arrays, lists or texts"


class _Unsuitable(Exception):
    """Only one side has such a type."""


def call_compiled(
    out: Emitter, form: str, fixed: tuple[Any, ...], given: list[Value]
) -> Value | None:
    """Return None if Numba cannot do it. `fixed` has None for each operand that is given."""
    try:
        arguments = [_exported(out, value) for value in given]
        compiled = _compile(form, fixed, tuple(argument.type for argument in arguments))
    except Exception as error:
        if re.search(r"NRT required|Only accept returning", str(error)):
            raise CompileError(_ALLOCATES) from None
        return None
    with global_compiler_lock:
        current_scope().libraries.append(compiled.library._get_module_for_linking())
    status, result = cpu_target.target_context.call_internal_no_propagate(
        out.builder, compiled.fndesc, compiled.signature, [argument.code for argument in arguments]
    )
    with out.builder.if_then(status.is_error, likely=False):
        exception = out.builder.ptrtoint(status.excinfoptr, I64)
        store(out.builder, kinds.INT, out.failure_field("numba_exception"), exception)
        out.leave()
    try:
        return members(out, _imported(out, compiled.signature.return_type, result))[0]
    except _Unsuitable:
        return None


@functools.cache
def _compile(form: str, fixed: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
    names = [f"operand{position}" for position in range(len(fixed))]
    namespace = {"np": np, "__name__": __name__}
    namespace |= {name: part[0] for name, part in zip(names, fixed, strict=True) if part}
    parameters = ", ".join(name for name in names if name not in namespace)
    # The form is ours, with names from a syntax tree. Numba returns a view only within a tuple.
    exec(f"def operation({parameters}): return ({form.format(*names)},)", namespace)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.boundscheck = False, True
    contexts = cpu_target.typing_context, cpu_target.target_context
    with warnings.catch_warnings(action="ignore"):
        return compiler.compile_extra(*contexts, namespace["operation"], arguments, None, flags, {})


def _exported(out: Emitter, value: Value) -> Value:
    """Return a value with Numba's type, in Numba's form."""
    context, value = cpu_target.target_context, present(out, value)
    if isinstance(value.type, Tuple):
        items = [_exported(out, item) for item in members(out, value)]
        theirs = numba_types.BaseTuple.from_types([item.type for item in items])
        return Value(theirs, context.make_tuple(out.builder, theirs, [item.code for item in items]))
    if isinstance(value.type, Array):
        layout = "C" if value.type.is_dense else "A"
        theirs = numba_types.Array(_their_number(value.type.item), value.type.ndim, layout, True)
        array = context.make_array(theirs)(context, out.builder)
        data, shape, strides = unpacked(out.builder, value.code)
        data = out.builder.bitcast(data, array.data.type)
        arrayobj.populate_array(array, data, shape, strides, I64(value.type.item_size), None)
        return Value(theirs, array._getvalue())
    if value.type == NONE_TYPE:
        return Value(numba_types.none, value.code)
    value = plain(out, value) if isinstance(value.type, EnumType) else value
    return Value(_their_number(value.type), value.code)


def _their_number(ours: Any) -> Any:
    if not (ours in (BOOL, COMPLEX) or isinstance(ours, Integer | Float)):
        raise _Unsuitable
    return numpy_support.from_dtype(np.dtype(ours.name))


def _imported(out: Emitter, theirs: Any, code: Any) -> Value:
    theirs = numba_types.unliteral(theirs)
    if isinstance(theirs, numba_types.BaseTuple):
        pairs = zip(theirs, unpacked(out.builder, code), strict=True)
        return make_tuple(out, [_imported(out, *pair) for pair in pairs])
    if isinstance(theirs, numba_types.Array):
        context = cpu_target.target_context
        array = context.make_array(theirs)(context, out.builder, code)
        ours = Array(_our_number(theirs.dtype), theirs.ndim, is_dense=theirs.layout == "C")
        extents = unpacked(out.builder, array.shape), unpacked(out.builder, array.strides)
        return Value(ours, array_at(out.builder, ours, array.data, *extents))
    if theirs == numba_types.none:
        return NONE
    return Value(COMPLEX if theirs == numba_types.complex128 else _our_number(theirs), code)


def _our_number(theirs: Any) -> Any:
    if not isinstance(theirs, numba_types.Boolean | numba_types.Integer | numba_types.Float):
        raise _Unsuitable
    return number_type(numpy_support.as_dtype(theirs))
