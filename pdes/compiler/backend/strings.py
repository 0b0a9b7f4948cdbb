"""Strings. Each is one of a few constants, so Python works out every answer while compiling."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pdes.compiler.backend.code import I64
from pdes.compiler.backend.constants import constant
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.types import StringChoice, StringConstant, is_plain_tuple
from pdes.compiler.backend.values import UNKNOWN, Value, choose, members, plain, present
from pdes.compiler.constants import as_constant
from pdes.errors import CompileError

# These stop a loop that makes ever more strings, or ever longer ones.
MOST_CASES = 1024
LONGEST = 10_000


def evaluate(out: Emitter, function: Callable[..., Any], *operands: Value) -> Value:
    """Apply a function to strings and constants."""
    given = [present(out, operand) for operand in operands]
    choices = [at for at, each in enumerate(given) if isinstance(each.type, StringChoice)]
    if not choices:
        return constant(out, _result(function, [_known(out, each) for each in given]))
    if math.prod(len(given[at].type.texts) for at in choices) > MOST_CASES:
        raise CompileError(f"this may be one of more than {MOST_CASES} strings; use an IntEnum")
    at = choices[0]

    def among(cases: list[tuple[int, str]]) -> Value:
        if len(cases) == 1:
            settled = constant(out, cases[0][1])
            return evaluate(out, function, *given[:at], settled, *given[at + 1 :])
        low, high = cases[: len(cases) // 2], cases[len(cases) // 2 :]
        is_low = out.builder.icmp_signed("<", given[at].code, I64(high[0][0]))
        return choose(out, is_low, lambda: among(low), lambda: among(high))

    return among(sorted(given[at].type.by_hash().items()))


def name_of(out: Emitter, member: Value) -> Value:
    """Return the name of a member of an enum."""
    enum, builder = member.type.members, out.builder
    names = StringChoice(each.name for each in enum.__members__.values())
    code = I64(0)
    for hashed, name in names.by_hash().items():
        is_it = builder.icmp_signed("==", member.code, I64(int(enum[name])))
        code = builder.select(is_it, I64(hashed), code)
    is_none = builder.icmp_signed("==", code, I64(0))
    out.fail_if(is_none, "AttributeError", member.code, f" has no name in {enum.__name__}")
    return Value(names, code)


def _known(out: Emitter, value: Value) -> Any:
    if isinstance(value.type, StringConstant):
        return value.type.text
    if is_plain_tuple(value.type):
        return tuple(_known(out, item) for item in members(out, value))
    if (known := plain(out, value).known) is UNKNOWN:
        raise CompileError("handlers cannot make strings; use an f-string within self.log(...)")
    return known


def _result(function: Callable[..., Any], arguments: list[Any]) -> Any:
    try:
        result = function(*arguments)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise CompileError(str(error)) from None
    if as_constant(result) is None:
        raise CompileError(f"this makes a {type(result).__name__}, and handlers cannot allocate")
    if isinstance(result, str) and len(result) > LONGEST:
        raise CompileError(f"this makes a string of more than {LONGEST} characters")
    return result
