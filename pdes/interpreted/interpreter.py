"""Gives a Python object to each of a rank's uncompiled LPs, and wires it to the engine."""

from __future__ import annotations

import bdb
import ctypes
import functools
import math
import os
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from pdes.compiler.descriptions import Raised, take_failure
from pdes.compiler.program import PYTHON_PAYLOAD, CompiledClass, Program
from pdes.compiler.reach import is_installed
from pdes.engine.core import Core
from pdes.engine.event import START
from pdes.engine.interface import Engine
from pdes.errors import RunError, short_path
from pdes.interpreted import saving
from pdes.interpreted.global_random import global_random_for
from pdes.interpreted.members import VIEW, Routes, members_for, running_class, text_words
from pdes.interpreted.payload_engine import PayloadEngine
from pdes.interpreted.payloads import PayloadStore, PythonPayload, TypedPayload
from pdes.interpreted.python_numbers import Constants
from pdes.interpreted.runners import Callback, Runner, Speculation, UndoableRunner
from pdes.interpreted.services import fast_view
from pdes.modeling.lp import LP
from pdes.modeling.model import Model
from pdes.modeling.processes.habits import explained
from pdes.modeling.processes.handles import Process, Request
from pdes.modeling.processes.resources import Facility
from pdes.modeling.processes.stores import Storing
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.simpy_lp import SimPyLP
from pdes.native.kinds import WORD, Inline
from pdes.native.memory import Failure
from pdes.native.primitives import interpreted_runtime

_OUR_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_PROCESS_TYPES = (LP, Facility, Storing, Request, Process)


class Interpreter:
    def __init__(self, model: Model, program: Program, core: Core, may_roll_back: bool) -> None:
        self._model, self._program, self._core = model, program, core
        self._speculation = Speculation(core) if may_roll_back else None
        self._store = PayloadStore(self._end_batch)
        self._raised: Raised | None = None
        # The engine holds only the addresses of these.
        self._entries: list[Callable[[int, int], bool | None]] = []
        self._python_runners: dict[int, Runner] = {}
        self._simpy_runners: list[Any] = []
        self._global_random = global_random_for(model)
        self._payload_engine: PayloadEngine | None = None
        self._forms: dict[int, PythonPayload | TypedPayload] = {}
        classes = [compiled.schema.cls for compiled in program.classes if compiled.functions]
        self._constants = Constants(cls for cls in classes if not issubclass(cls, PythonLP))
        routes: Routes = {}
        for function, slot in program.routes.items():
            form = (
                PythonPayload(slot, function, self._store)
                if slot.parameters == PYTHON_PAYLOAD
                else TypedPayload(slot.label, slot.parameters)
            )
            self._forms.setdefault(slot.number, form)
            routes[function] = slot.number, form.pack, slot.size > 0
        self._members = members_for(core, routes)

    def adopt(
        self, compiled: CompiledClass, lps: Iterable[tuple[int, int, dict[str, Any]]]
    ) -> list[int]:
        """Make objects for one class's LPs, from each one's id, address and plain attributes.

        Return the address through which the engine calls each.
        """
        cls, callbacks = running_class(compiled, self._members), self._callbacks(compiled)
        is_python, entries = issubclass(cls, PythonLP), []
        for number, address, values in lps:
            lp = self._new_lp(cls, compiled, number, address)
            vars(lp).update(values)
            if isinstance(lp, SimPyLP):
                self._python_runners[number] = self._simpy_runner(lp, callbacks)
                entries.append(self._python_runners[number].run)
                continue
            runner = Runner(lp, callbacks, self._fail)
            if is_python and self._speculation:
                runner = UndoableRunner(lp, callbacks, self._fail)
                runner.follow(self._speculation, address + compiled.layout.size - WORD)
            if is_python:
                self._python_runners[number] = runner
            entries.append(runner.run)
        self._entries += entries
        return list(map(id, entries))

    def engine(self, bind: Callable[..., Callable[..., None]]) -> Engine:
        arguments = self._core, lambda *bound: self._within(bind(*bound)), self._take_failure
        slots = [slot.number for slot in self._program.slots if slot.parameters == PYTHON_PAYLOAD]
        self._payload_engine = PayloadEngine(self._store, slots, *arguments) if slots else None
        return self._payload_engine or Engine(*arguments)

    def states(self) -> Iterator[tuple[int, bytes]]:
        """Yield each `PythonLP`'s id and pickled attributes. No event may be under way."""
        for number, runner in self._python_runners.items():
            self._for_lp(number, runner.catch_up)
            yield number, self._for_lp(number, saving.save, runner.lp)

    def python_lp(self, number: int) -> Any:
        return self._python_runners[number].lp

    def close(self) -> None:
        for runner in self._simpy_runners:
            self._within(runner.close)()

    def attribute(self, number: int, name: str) -> Any:
        """Read a plain attribute of a `PythonLP`. No event may be under way."""
        runner = self._python_runners[number]
        self._for_lp(number, runner.catch_up)
        return getattr(runner.lp, name, None)

    def capture(self) -> dict[str, Any]:
        """Return, as plain data, what a checkpoint needs beside the native state."""
        keys = self._payload_engine.live_keys() if self._payload_engine else []
        payloads = self._store.export([key for key in keys if key in self._store.contents])
        return {"states": list(map(list, self.states())), "payloads": payloads}

    def restore(self, captured: dict[str, Any], moved_modules: Mapping[str, str]) -> None:
        """Take over what `capture` gave for LPs of this rank. This unpickles."""
        self._store.take_over(captured["payloads"])
        for number, state in captured["states"]:
            if number in self._python_runners:
                lp = self._python_runners[number].lp
                self._for_lp(number, saving.restore, lp, state, moved_modules)

    def _for_lp(self, number: int, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._within(function)(*arguments)
        except Exception as error:
            raise RunError(f"{self._model._label(number)}: {error}") from error

    def _within(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return a function during which typed fields work on this rank's memory."""
        runtime = self._core._address
        if self._constants:
            function = self._constants.replaced()(function)

        def call(*arguments: Any) -> Any:
            token = interpreted_runtime.set(runtime)
            try:
                return function(*arguments)
            finally:
                interpreted_runtime.reset(token)
                if self._global_random:
                    self._global_random.switch_to(None)

        return call

    def _new_lp(self, cls: type, compiled: CompiledClass, number: int, address: int) -> Any:
        lp: Any = object.__new__(cls)
        views = {
            name: fast_view(field.kind.struct, address + field.offset, self._core._address)
            for name, field in compiled.layout.fields.items()
            if isinstance(field.kind, Inline)
        }
        provided: dict[str, Any] = {"rng": views["rng"]} if "rng" in views else {}
        if next(base for base in cls.__mro__ if "id" in vars(base)) is self._members:
            provided["id"] = number
        slots = {"_pdes_id": number, "_pdes_views": views, "_pdes_provided": provided}
        slots |= {VIEW + name: view for name, view in views.items()}
        for name, value in (slots | {"_address": address}).items():
            object.__setattr__(lp, name, value)
        vars(lp).update(provided)
        return lp

    def _simpy_runner(self, lp: SimPyLP, callbacks: dict[int, Callback]) -> Runner:
        from pdes.interpreted.simpy_runner import SimPyRunner

        wake = self._program.routes[vars(SimPyLP)["_pdes_simpy"]]
        runner = SimPyRunner(lp, callbacks, self._fail)
        runner.attach(self._core, wake.number, self._program.endings, self._global_random)
        self._simpy_runners.append(runner)
        return runner

    def _callbacks(self, compiled: CompiledClass) -> dict[int, Callback]:
        cls = compiled.schema.cls
        is_saved = self._speculation and issubclass(cls, PythonLP) and cls._pdes_rolls_back
        first_trial = 1 if is_saved else math.inf
        callbacks = {}
        for slot, function in compiled.functions.items():
            load = None
            if slot != START and self._program.slots[slot].size:
                form = self._forms[slot]
                is_shown = self._core.is_traced and isinstance(form, PythonPayload)
                load = functools.partial(self._load_traced, form) if is_shown else form.load
            callbacks[slot] = Callback(function, load, first_trial)
        return callbacks

    def _load_traced(self, form: Any, address: int) -> Sequence[Any]:
        """Add the payload, as text, to the trace note that the engine has just left."""
        values: Sequence[Any] = form.load(address)
        words = text_words(form.show(values))
        ctypes.memmove(self._core.note_values.extend(len(words) // WORD), words, len(words))
        return values

    def _end_batch(self) -> None:
        """Payloads are freed between batches."""
        self._core.limit_time, self._core.needs_python = -math.inf, True

    def _fail(self, lp: Any, error: BaseException) -> bool:
        if isinstance(error, bdb.BdbQuit):
            raise KeyboardInterrupt from None
        self._raised = Raised(type(error).__name__, _message(error), _site(error))
        return True

    def _take_failure(self, failure: Failure) -> Raised:
        raised, self._raised = self._raised, None
        return raised or take_failure(failure)


def _message(error: BaseException) -> str:
    if isinstance(error, AttributeError) and error.name:
        is_ours = isinstance(error.obj, _PROCESS_TYPES) or error.name.startswith("_pdes_")
        return (is_ours and explained(error.name)) or str(error)
    return str(error)


def _site(error: BaseException) -> str:
    """Return the innermost line that is in the handler's file, or in no installed package."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code.co_filename, line) for frame, line in frames]
    places = [place for place in places if not place[0].startswith(_OUR_FOLDER)]
    own = [place for place in places if place[0] == places[0][0] or not is_installed(place[0])]
    return f"{short_path(own[-1][0])}:{own[-1][1]}" if own else ""
