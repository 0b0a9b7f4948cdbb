"""Calls between Python and compiled code, at about the cost of a call to a built-in function.

ctypes takes several times as long in either direction, and its callbacks swallow exceptions. So
these few functions are written in LLVM's language, against Python's C interface.
"""

from __future__ import annotations

import ctypes
import functools
import re
import struct
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from pdes.compiler import machine
from pdes.engine.event import START, Event
from pdes.native.memory import Runtime
from pdes.native.struct import layout_of

_FAST_CALL_WITH_KEYWORDS = 0x80 | 0x02
# By the letter of a type: its name in LLVM, and Python's conversions from and to an object.
_TYPES = {
    "q": ("i64", "PyLong_AsLongLong", "PyLong_FromLongLong"),
    "d": ("double", "PyFloat_AsDouble", "PyFloat_FromDouble"),
    "s": ("ptr", "PyBytes_AsString", ""),
}

_HANDLER = """
define i64 @entry(ptr %runtime, ptr %lp, i64 %payload) {{
  %arguments = alloca [2 x ptr]
  %pending = call ptr @PyErr_Occurred()
  %is_ending = icmp ne ptr %pending, null
  br i1 %is_ending, label %failed, label %choose
choose:
  %is_start = icmp eq i64 %payload, 0
  br i1 %is_start, label %run, label %read_slot
read_slot:
  %slot_address = add i64 %payload, {slot_offset}
  %slot_pointer = inttoptr i64 %slot_address to ptr
  %short_slot = load i16, ptr %slot_pointer
  %event_slot = sext i16 %short_slot to i64
  br label %run
run:
  %slot = phi i64 [{start}, %choose], [%event_slot, %read_slot]
  %first = call ptr @PyLong_FromLongLong(i64 %slot)
  %second = call ptr @PyLong_FromLongLong(i64 %payload)
  %second_place = getelementptr ptr, ptr %arguments, i64 1
  store ptr %first, ptr %arguments
  store ptr %second, ptr %second_place
  %callable = load ptr, ptr %lp
  %result = call ptr @PyObject_Vectorcall(ptr %callable, ptr %arguments, i64 2, ptr null)
  call void @Py_DecRef(ptr %first)
  call void @Py_DecRef(ptr %second)
  call void @Py_DecRef(ptr %result)
  call i64 inttoptr (i64 {reenter} to ptr)(ptr %runtime)
  %is_done = icmp eq ptr %result, @None
  br i1 %is_done, label %done, label %failed
done:
  ret i64 0
failed:
  ret i64 1
}}
"""

_CONVERSION = """
  %place{n} = getelementptr ptr, ptr %arguments, i64 {n}
  %object{n} = load ptr, ptr %place{n}
  %value{n} = call {type} @{convert}(ptr %object{n})
  %error{n} = call ptr @PyErr_Occurred()
  %is_converted{n} = icmp eq ptr %error{n}, null
  br i1 %is_converted{n}, label %converted{n}, label %slow
converted{n}:
"""

_BUILTIN = """
define ptr @entry(ptr %self, ptr %arguments, i64 %count, ptr %keywords) {{
  %has_count = icmp eq i64 %count, {count}
  %is_positional = icmp eq ptr %keywords, null
  %fits = and i1 %has_count, %is_positional
  br i1 %fits, label %convert, label %slow
convert:
  {conversions}
  %packed = call ptr @PyTuple_GetItem(ptr %self, i64 0)
  %words = call ptr @PyBytes_AsString(ptr %packed)
  %addresses = load [3 x ptr], ptr %words
  %export = extractvalue [3 x ptr] %addresses, 0
  %runtime = extractvalue [3 x ptr] %addresses, 1
  %struct = extractvalue [3 x ptr] %addresses, 2
  %status = call i64 %export(ptr %runtime, ptr %struct{values})
  %is_done = icmp eq i64 %status, 0
  br i1 %is_done, label %done, label %raised
done:
  {finish}
raised:
  %failure = getelementptr i8, ptr %runtime, i64 {failure_offset}
  store [3 x i64] zeroinitializer, ptr %failure
  br label %slow
slow:
  call void @PyErr_Clear()
  %twin = call ptr @PyTuple_GetItem(ptr %self, i64 1)
  %outcome = call ptr @PyObject_Vectorcall(ptr %twin, ptr %arguments, i64 %count, ptr %keywords)
  ret ptr %outcome
}}
"""
_RETURN_NONE = "call void @Py_IncRef(ptr @None)\n  ret ptr @None"
_RETURN_RESULT = """%result = load {0}, ptr %runtime
  %boxed = call ptr @{2}({0} %result)
  ret ptr %boxed"""


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_builtin = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.POINTER(_MethodDefinition), ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))
# Code stays loaded for the life of the process.
_loaded: list[Any] = []


@functools.cache
def handler_address(reenter: int) -> int:
    """Return a handler that calls the Python object whose address is the LP's first word.

    The object gets the slot and the payload's address, and returns None unless the event failed.
    An exception that escapes it fails every handler until the engine returns, and is raised there.
    `reenter` is an export of the engine: another thread's run may have used the engine meanwhile.
    """
    event = layout_of(Event)
    slot_offset = event.fields["handler"].offset - event.size
    return _load(_HANDLER.format(slot_offset=slot_offset, start=START, reenter=reenter))


def builtin(twin: Callable[..., Any], signature: str, addresses: tuple[int, int, int]) -> Any:
    """Return a fast form of `twin`, given the addresses of its export, runtime and struct.

    `signature` has a letter for each argument, then ">" and the result's letter, if any. Whatever
    is unusual goes to `twin`, which so raises every error; an export that raises changes nothing.
    """
    return _new_builtin(_definition(signature), (struct.pack("3q", *addresses), twin), None)


@functools.cache
def _definition(signature: str) -> _MethodDefinition:
    letters, _, result = signature.partition(">")
    arguments = list(enumerate(_TYPES[letter] for letter in letters))
    code = _BUILTIN.format(
        count=len(arguments),
        conversions="".join(_CONVERSION.format(n=n, type=t[0], convert=t[1]) for n, t in arguments),
        values="".join(f", {t[0]} %value{n}" for n, t in arguments),
        finish=_RETURN_RESULT.format(*_TYPES[result]) if result else _RETURN_NONE,
        failure_offset=layout_of(Runtime).fields["failure"].offset,
    )
    return _MethodDefinition(b"compiled", _load(code), _FAST_CALL_WITH_KEYWORDS, None)


def _load(code: str) -> int:
    def address(match: re.Match[str]) -> str:
        if match[1] == "None":
            return f"inttoptr (i64 {id(None)} to ptr)"
        function = ctypes.cast(getattr(ctypes.pythonapi, match[1]), ctypes.c_void_p)
        return f"inttoptr (i64 {function.value} to ptr)"

    target = machine.target_machine()
    module = llvm.parse_assembly(re.sub(r"@(Py\w+|None)", address, code))
    _loaded.append(jit := llvm.create_mcjit_compiler(module, target))
    jit.finalize_object()
    return int(jit.get_function_address("entry"))
