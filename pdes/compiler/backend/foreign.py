"""The operations that Numba knows and we do not, which are mostly NumPy's.

Starting Numba takes over a second, so only a model that uses such an operation pays that.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import (
    BOOL,
    COMPLEX,
    FLOAT,
    Array,
    CalleeType,
    StringConstant,
    Tuple,
    WideType,
)
from pdes.compiler.backend.values import (
    Value,
    by_cases,
    is_narrow,
    make_tuple,
    members,
    plain,
    present,
)
from pdes.errors import CompileError


def is_foreign(type_: Any) -> bool:
    return isinstance(type_, Array) or type_ == COMPLEX


def evaluate(
    out: Emitter, form: str, operands: list[Value], what: str, *, keeps_type: bool = False
) -> Value:
    """Compute a Python expression that has `{}` for each operand. `what` names it in errors.

    A NumPy number in the result becomes a Python number, unless it is to keep its type.
    """

    def compute(*given: Value) -> Value:
        from pdes.compiler.backend.numba_calls import call_compiled

        fixed = tuple(map(_fixed_part, given))
        passed = [value for value, part in zip(given, fixed, strict=True) if part is None]
        result = call_compiled(out, form, fixed, passed)
        if result is None:
            shown = [spell(value.type) for value in given if not isinstance(value.type, CalleeType)]
            raise CompileError(f"cannot compile {what} for ({', '.join(shown)})")
        return result if keeps_type else _widened(out, result)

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


def _sample(type_: Any) -> Any:
    if is_narrow(type_):
        return getattr(np, str(type_))(1)
    return True if type_ == BOOL else 1.0 if type_ == FLOAT else 1


def _fixed_part(value: Value) -> tuple[Any] | None:
    if isinstance(value.type, CalleeType) and value.type.receiver is None:
        return (value.type.target,)
    if isinstance(value.type, WideType):
        return (value.type.value,)
    return (value.type.text,) if isinstance(value.type, StringConstant) else None


def _widened(out: Emitter, value: Value) -> Value:
    if isinstance(value.type, Tuple):
        return make_tuple(out, [_widened(out, item) for item in members(out, value)])
    return plain(out, value)
