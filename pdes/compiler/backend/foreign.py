"""Has Numba compile the operations that it knows and we do not, which are mostly NumPy's.

Starting Numba's compiler takes a second, so only a model that uses such an operation pays that.
"""

from __future__ import annotations

import functools
import re
import warnings
from typing import Any

import numpy as np
from numba.core import compiler, types
from numba.core.registry import cpu_target

from pdes.compiler.backend.calls import CalleeType
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.scope import current_scope
from pdes.compiler.backend.types import I64, WideType, is_number, spell, store
from pdes.compiler.backend.values import (
    BOOL,
    FLOAT,
    Value,
    by_cases,
    is_narrow,
    make_tuple,
    members,
    plain,
    present,
)
from pdes.errors import CompileError
from pdes.native import kinds

ALLOCATES = "this needs new memory, and handlers cannot allocate arrays, lists or texts"


def is_foreign(numba: Any) -> bool:
    return isinstance(numba, types.Array | types.Complex | types.UnicodeType)


def evaluate(
    out: Emitter, form: str, operands: list[Value], what: str, *, keeps_type: bool = False
) -> Value:
    """Compute a Python expression that has `{}` for each operand. `what` names it in errors.

    A NumPy number in the result becomes a Python number, unless it is to keep its type.
    """

    def compute(*given: Value) -> Value:
        fixed = tuple(map(_fixed_part, given))
        passed = [value for value, part in zip(given, fixed, strict=True) if part is None]
        try:
            compiled = _compile(form, fixed, tuple(value.type for value in passed))
        except Exception as error:
            if re.search(r"NRT required|Only accept returning", str(error)):
                raise CompileError(ALLOCATES) from None
            shown = [spell(value.type) for value in given if not isinstance(value.type, CalleeType)]
            raise CompileError(f"cannot compile {what} for ({', '.join(shown)})") from None
        current_scope().libraries.append(compiled.library)
        status, packed = out.context.call_internal_no_propagate(
            out.builder, compiled.fndesc, compiled.signature, [value.code for value in passed]
        )
        with out.builder.if_then(status.is_error, likely=False):
            exception = out.builder.ptrtoint(status.excinfoptr, I64)
            place = out.failure_field("numba_exception")
            store(out.context, out.builder, kinds.INT, place, exception)
            out.leave()
        (result,) = members(out, Value(compiled.signature.return_type, packed))
        return result if keeps_type else _adopted(out, result, what)

    operands = [present(out, value) for value in operands]
    return by_cases(out, compute, *(v if is_narrow(v.type) else plain(out, v) for v in operands))


def as_numpy_does(out: Emitter, op: Any, sign: str, a: Value, b: Value) -> Value:
    """Apply an operator in the type that NumPy gives it: `np.uint8(200) + 100` is 44."""

    def compute(*given: Value) -> Value:
        samples = [_sample(value.type) for value in given]
        try:
            result, common = (type(each(*samples)).__name__ for each in (op, np.add))
        except TypeError:
            raise CompileError(f"cannot apply {sign} to {a.type} and {b.type}") from None
        form = f"np.{result}(np.{common}({{}}) {sign} np.{common}({{}}))"
        return evaluate(out, form.replace("np.bool(", "bool("), [*given], sign, keeps_type=True)

    return by_cases(out, compute, a, b)


def _sample(numba: Any) -> Any:
    if is_narrow(numba):
        return getattr(np, str(numba))(1)
    return True if numba == BOOL else 1.0 if numba == FLOAT else 1


def _fixed_part(value: Value) -> tuple[Any] | None:
    if isinstance(value.type, CalleeType) and value.type.receiver is None:
        return (value.type.target,)
    if isinstance(value.type, WideType):
        return (value.type.value,)
    return (value.type.literal_value,) if isinstance(value.type, types.StringLiteral) else None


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


def _adopted(out: Emitter, value: Value, what: str) -> Value:
    if isinstance(value.type, types.BaseTuple):
        return make_tuple(out, [_adopted(out, item, what) for item in members(out, value)])
    value = Value(types.unliteral(value.type), value.code)
    if not (is_number(value.type) or is_foreign(value.type) or value.type == types.none):
        raise CompileError(f"cannot compile {what}: it gives no number, tuple or array")
    return plain(out, value)
