"""Keeps a `SimPyLP`'s environment in step with the LP's clock."""

from __future__ import annotations

import contextlib
import math
from types import GeneratorType
from typing import Any, NoReturn

import simpy

from pdes.engine.context import Context
from pdes.interpreted.global_random import GlobalRandom
from pdes.interpreted.runners import Callback, Runner
from pdes.interpreted.services import post_at, service

_FEW_PROCESSES = 64
_OUTPUTS = ("send", "schedule", "cancel", "promise", "stop", "log", "write")


class SimPyRunner(Runner):
    """Has an event of the LP pending for the first time in SimPy's own queue.

    SimPy has no public way to move its clock without an event, so this sets `_now` itself.
    """

    __slots__ = (
        "_context",
        "_ending_slots",
        "_env",
        "_generators",
        "_most_generators",
        "_post_at",
        "_queue",
        "_random",
        "_wake_slot",
        "_wakes",
    )

    def attach(
        self, context: Context, wake_slot: int, ending_slots: list[int], random: GlobalRandom | None
    ) -> None:
        self._env = vars(self.lp)["env"] = env = simpy.Environment()
        self._context, self._queue, self._random = context, env._queue, random
        self._post_at, self._wake_slot = service(post_at, context, context._address), wake_slot
        self._ending_slots = ending_slots
        # The times of the pending events of that slot, the earliest last.
        self._wakes: list[Any] = [math.inf]
        # Otherwise the garbage collector would choose when an abandoned process's `finally` runs.
        self._generators: list[Any] = []
        self._most_generators = _FEW_PROCESSES
        vars(env).update(process=self._start_process, run=_refuse_run)

    def run(self, slot: int, payload: int) -> bool | None:
        queue, wakes, step = self._queue, self._wakes, self._env.step
        try:
            if self._random:
                self._random.switch_to(self.lp)
            if slot == self._wake_slot:
                now = wakes.pop()
            elif slot in self._ending_slots:
                self._env._now = self._context.now
                return Runner.run(self, slot, payload)
            else:
                now = self._handle(self._callbacks[slot], payload)
            while queue and queue[0][0] <= now:
                step()
            if queue and queue[0][0] < wakes[-1]:
                wakes.append(queue[0][0])
                self._post_at(queue[0][0], self._wake_slot)
        except (Exception, SystemExit) as error:
            return self._fail(self.lp, _original(error))
        return None

    def close(self) -> None:
        """End the unfinished processes while the LP's memory, which they may touch, is there."""
        vars(self.lp).update(dict.fromkeys(_OUTPUTS, lambda *_, **__: None))
        for generator in self._generators:
            with contextlib.suppress(Exception):
                generator.close()

    def _handle(self, callback: Callback, payload: int) -> float:
        """Run a handler, after what SimPy had due at its time. Return that time."""
        env = self._env
        now = self._context.now
        while env.peek() <= now:
            env.step()
        env._now = max(env.now, now)
        outcome: Any = callback.function(self.lp, *callback.load(payload) if callback.load else ())
        if env.now > now:
            _refuse_run()
        if isinstance(outcome, GeneratorType):
            self._start_process(outcome)
        return now

    def _start_process(self, generator: Any) -> simpy.Process:
        process = simpy.Process(self._env, generator)
        self._generators.append(generator)
        if len(self._generators) > self._most_generators:
            self._generators = [g for g in self._generators if getattr(g, "gi_frame", None)]
            self._most_generators = 2 * len(self._generators) + _FEW_PROCESSES
        return process


def _refuse_run(until: Any = None) -> NoReturn:
    raise RuntimeError(
        "pdes runs this environment; drop env.run() or env.step(), and give pdes.Model(until=...)"
    )


def _original(error: BaseException) -> BaseException:
    """SimPy raises a copy of a process's exception, which lacks the line that raised it."""
    while (cause := error.__cause__) and type(cause) is type(error) and cause.__traceback__:
        error = cause
    return error
