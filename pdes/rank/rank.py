"""One rank's part in a run: its engine, its kernel, and the account that it gives at the end."""

from __future__ import annotations

import ctypes
import functools
import math
from collections import Counter
from dataclasses import asdict
from time import perf_counter
from typing import Any

import numpy as np

from pdes.engine.core import Counters
from pdes.engine.event import Process
from pdes.engine.history import Entry
from pdes.engine.interface import Engine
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
    measure_load,
    new_kernel,
)
from pdes.kernels.timewarp import Speculative
from pdes.kernels.uncommitted import Uncommitted
from pdes.native.hashing import scramble_all
from pdes.native.memory import Array
from pdes.native.struct import layout_of
from pdes.placement.links import channel_lookaheads
from pdes.placement.partition import share_of_rank
from pdes.rank.engine_setup import EngineSetup
from pdes.rank.output import Publisher
from pdes.rank.plan import Plan
from pdes.rank.pooling import Pooling
from pdes.rank.timeline import Timeline
from pdes.transport.base import Transport


class Rank:
    def __init__(self, plan: Plan, transport: Transport) -> None:
        """Set up the LPs. Then come `start` and `begin`, before which nothing is sent."""
        self.transport = transport
        self.kernel: Kernel
        self.timeline = Timeline() if plan.options.timeline else None
        # For each LP of the model, its executions here and how many were undone, if asked for.
        is_profiled = plan.options.profile is not None
        self.profile = np.zeros((len(plan.model) * is_profiled, 2), np.int64)
        # What the kernels from before the LPs moved have counted.
        self._earlier_counts: Counter[str] = Counter()
        # All the time within its kernels, whether they worked or waited.
        self.kernel_seconds = 0.0
        self._set_up(plan)

    def set_up_again(self, plan: Plan) -> Engine:
        """Take on another plan's LPs, with no state yet. Return the old engine, to be closed."""
        engine, counts = self.engine, self.counts()
        self._set_up(plan)
        self._earlier_counts = Counter(counts)
        return engine

    def _set_up(self, plan: Plan) -> None:
        rank = self.transport.rank
        self._setup = EngineSetup(plan.model, plan.program, plan.options, plan.owners, rank)
        self.population, self.engine = self._setup.population, self._setup.engine
        self.plan, self.interpreter = plan, self._setup.interpreter
        if self.profile.size:
            self.engine.core.profiles = Array._at(self.profile.ctypes.data)
        self.uncommitted = Uncommitted(self.engine, plan.model._stop_notice)
        self._publisher = Publisher(self.uncommitted, self.transport, plan)
        self._has_output, self._is_asleep = plan.has_output, False
        vars(self).pop("pooling", None)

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
            kernel.earlier_events = self.committed_events()
            may_pause = options.checkpoint is not None or options.rebalance
            kernel.reach.is_limited = may_pause and len(occupied) > 1
            self._is_asleep = transport.rank > occupied[-1]
            if options.rebalance and len(occupied) > 1:
                measure_load(kernel)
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
        # The bound's bytes are far quicker to compare than the bound is to read.
        field = layout_of(Kernel).fields["bound"]
        self._bound = (ctypes.c_char * field.kind.size).from_address(kernel._address + field.offset)
        self._published = b""
        self._advance = self.engine.bind(protocol.advance, kernel._address)

    def step(self, seconds: float = 0.0) -> None:
        """Let the kernel work for about so long, or for one step."""
        self.engine.prepare()
        began = perf_counter()
        self._advance(seconds)
        self.kernel_seconds += perf_counter() - began
        if self.uncommitted.record():
            self.kernel.horizon = self.uncommitted.horizon
        if self._has_output and self._bound.raw != self._published:
            self._published, bound = self._bound.raw, self.kernel.bound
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

    def furthest_time(self) -> float:
        """Return a time after which nothing is left of any event that has run here.

        Under lazy cancellation, an undone event's messages stand until the rank passes its time.
        """
        core = self.engine.core
        return max(self.last_time(), core.latest_holding_time if core.held.size else 0.0)

    @functools.cached_property
    def pooling(self) -> Pooling:
        return Pooling(self.plan.model, self.population.cohorts)

    def publish(self) -> None:
        """Send the output so far on its way. The kernel must have reached its end unharmed."""
        if self._has_output:
            self._publisher.publish(self.kernel.end)

    def counts(self) -> dict[str, Any]:
        """Return what this rank has counted since the run began or resumed."""
        kernel, status, counters = self.kernel, self.engine.status, self.engine.core.counters
        own = {
            "processed": status.processed,
            "rolled_back": status.rolled_back,
            **{name: getattr(counters, name) for name in layout_of(Counters).fields},
            **{name: getattr(kernel.counts, name) for name in layout_of(Counts).fields},
            "safe_events": status.processed - counters.speculative_events,
            "working_seconds": kernel.working_seconds,
            "idle_seconds": kernel.idle_seconds,
        }
        earlier, peak = self._earlier_counts, "peak_history_bytes"
        total = {name: count + earlier[name] for name, count in own.items()}
        return total | {peak: max(own[peak], earlier[peak])}

    def committed_events(self) -> int:
        """Return about how many events this rank has run and not undone."""
        status, earlier = self.engine.status, self._earlier_counts
        return status.processed - status.rolled_back + earlier["processed"] - earlier["rolled_back"]

    def account(self) -> dict[str, Any]:
        """Return, as plain data, what the summary needs from this rank beside its statistics."""
        kernel, fault = self.kernel, self.uncommitted.fault
        digest = 0
        for cohort in self.population.cohorts:
            processes = cohort.view(Process)
            each = scramble_all(processes["digest"] ^ scramble_all(cohort.ids.astype(np.int64)))
            digest += int(each.view(np.uint64).sum())
        return {
            "end": kernel.end,
            "fault": asdict(fault) if fault and fault.key[:2] < kernel.end else None,
            "output": self._publisher.remainder(kernel.end),
            "digest": digest % 2**64,
            "last_time": self.last_time(),
            "timeline": self.timeline and self.timeline.points,
            "counts": self.counts(),
            "share": share_of_rank(self.plan.model, self.plan.owners, self.transport.rank),
        }

    def close(self) -> None:
        if self.interpreter:
            self.interpreter.close()
        self.engine.close()
