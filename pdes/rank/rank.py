"""One rank's part in a run: its engine, its kernel, and the account that it gives at the end."""

from __future__ import annotations

import contextlib
import math
import re
import resource
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pdes.engine.core import Counters
from pdes.engine.event import Process
from pdes.engine.history import Entry
from pdes.engine.points import END_OF_TIME
from pdes.kernels.base import Counts, Kernel
from pdes.kernels.conservative import Conservative
from pdes.kernels.parallel import Parallel
from pdes.kernels.setup import (
    Neighbours,
    Tuning,
    allow_speculation,
    connect,
    give_lookahead,
    new_kernel,
)
from pdes.kernels.timewarp import Speculative
from pdes.kernels.uncommitted import Uncommitted
from pdes.native.hashing import scramble_all
from pdes.native.struct import layout_of
from pdes.placement.links import channel_lookaheads
from pdes.placement.partition import share_of_rank
from pdes.rank.engine_setup import EngineSetup
from pdes.rank.final_values import kept_of, statistics_of
from pdes.rank.output import Publisher
from pdes.rank.plan import Plan
from pdes.rank.timeline import Timeline
from pdes.transport.base import Transport


class Rank:
    def __init__(self, plan: Plan, transport: Transport) -> None:
        """Set up the LPs. Then come `start` and `begin`, before which nothing is sent."""
        self.plan, self.transport = plan, transport
        self._setup = EngineSetup(
            plan.model, plan.program, plan.options, plan.owners, transport.rank
        )
        self.population, self.engine = self._setup.population, self._setup.engine
        self.interpreter = self._setup.interpreter
        self.uncommitted = Uncommitted(self.engine, plan.model._stop_notice)
        self._publisher = Publisher(self.uncommitted, transport, plan.program, plan.options)
        self._publisher.kept = {record.__name__ for record in plan.model._kept_rows}
        self._has_output = plan.has_output
        self.kernel: Kernel
        self._is_asleep = False
        self.timeline = Timeline() if plan.options.timeline else None

    def start(self, *, call_start: bool = True) -> None:
        self.engine.start(self.population.ids if call_start else self.population.ids[:0])
        self.uncommitted.record()

    def begin(self) -> None:
        """Make the kernel. All ranks must do so together."""
        plan, options, transport = self.plan, self.plan.options, self.transport
        tuning = Tuning(
            batch=options.batch,
            window=options.window,
            memory=options.memory,
            state_interval=options.state_interval,
            is_lazy=options.cancellation == "lazy",
            shares_memory=options.transport == "auto",
        )
        protocol, core = self._setup.protocol, self.engine.core
        self.kernel = kernel = new_kernel(protocol, core, transport, tuning)
        occupied = np.flatnonzero(plan.owners.counts())
        if isinstance(kernel, Parallel):
            connect(kernel, transport, int(occupied[-1]) + 1, tuning)
            may_pause = options.checkpoint is not None or options.rebalance
            kernel.reach.is_limited = may_pause and len(occupied) > 1
            self._is_asleep = transport.rank > occupied[-1]
        if isinstance(kernel, Conservative):
            lookaheads = channel_lookaheads(plan.model, plan.owners, transport.rank, plan.ranks)
            can_be_stopped = plan.program.uses("stop") and len(occupied) > 1
            notice = plan.model._stop_notice if can_be_stopped else math.inf
            give_lookahead(kernel, Neighbours(*lookaheads, self._setup.gateways, notice))
        if isinstance(kernel, Speculative):
            state = max(self.population.cohorts, key=lambda c: len(c.ids)).compiled.layout.size
            allow_speculation(kernel, tuning, state + layout_of(Entry).size + core.pool.stride)
        kernel.horizon = self.uncommitted.horizon
        kernel.resume((options.until, 0))
        self._advance = self.engine.bind(protocol.advance, kernel._address)

    def step(self, seconds: float = 0.0) -> None:
        """Let the kernel work for about so long, or for one step."""
        self.engine.prepare()
        self._advance(seconds)
        if self.uncommitted.record():
            self.kernel.horizon = self.uncommitted.horizon
        if self._has_output:
            bound = self.kernel.bound
            # The last output waits for the account, because an error may cut it short.
            if self._is_asleep or bound < self.kernel.end:
                self._publisher.publish(END_OF_TIME if self._is_asleep else bound)

    def end(self, time: float) -> None:
        """Run the LPs' `at_end` methods. The kernel must be done, and cannot go on afterwards."""
        self.engine.end(self.population.ids, np.array(self.plan.program.endings, np.int32), time)
        self.uncommitted.record()

    def last_time(self) -> float:
        """Return the time of the latest event here."""
        times = (cohort.view(Process)["now"] for cohort in self.population.cohorts)
        return max(float(column.max(initial=0.0)) for column in times)

    def account(self, with_statistics: bool = True) -> dict[str, Any]:
        """Return, as plain data, all that the result needs from this rank."""
        kernel, status, fault = self.kernel, self.engine.status, self.uncommitted.fault
        counters = self.engine.core.counters
        digest, classes = 0, []
        for cohort in self.population.cohorts if with_statistics else ():
            processes = cohort.view(Process)
            each = scramble_all(processes["digest"] ^ scramble_all(cohort.ids.astype(np.int64)))
            digest += int(each.view(np.uint64).sum())
            kept = kept_of(cohort, self.plan.model, self.interpreter)
            classes.append({"ids": cohort.ids, "statistics": statistics_of(cohort), "kept": kept})
        return {
            "end": kernel.end,
            "fault": asdict(fault) if fault and fault.key[:2] < kernel.end else None,
            "output": self._publisher.remainder(kernel.end),
            "digest": digest % 2**64,
            "last_time": self.last_time(),
            "timeline": self.timeline and self.timeline.points,
            "classes": classes,
            "counts": {
                "processed": status.processed,
                "rolled_back": status.rolled_back,
                **{name: getattr(counters, name) for name in layout_of(Counters).fields},
                **{name: getattr(kernel.counts, name) for name in layout_of(Counts).fields},
                "safe_events": status.processed - counters.speculative_events,
            },
            "share": share_of_rank(self.plan.model, self.plan.owners, self.transport.rank),
            "idle_seconds": kernel.idle_seconds,
            "peak_bytes": _peak_memory(),
        }

    def close(self) -> None:
        if self.interpreter:
            self.interpreter.close()
        self.engine.close()


def _peak_memory() -> int:
    # Linux's `ru_maxrss` would include the peak of the process that started this one.
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
