"""Steps the real kernels on the simulated network, and notes what each step did.

The kernels know nothing of this. Their messages are read as they pass, their executions from the
trace, and the rest from their own counters and clocks between two steps.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from typing import Any

from pdes.analysis.replay.pictures import Pictures
from pdes.analysis.replay.reference import Reference
from pdes.analysis.report.recorder import Recorder, simulated_ranks
from pdes.engine.event import ANTI, Event
from pdes.engine.rollback import NO_LIMIT
from pdes.kernels.batches import Batch
from pdes.kernels.listening import listen
from pdes.kernels.null_messages import NullMessages
from pdes.kernels.parallel import Parallel
from pdes.native.struct import layout_of
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.simulated import Network

Happening = dict[str, Any]

# With little lookahead, null messages can take any number of steps to reach the next event.
MOST_STEPS_AN_EVENT, SPARE_STEPS = 15, 2000
TURNS_A_STEP = 10
# Now and then a rank falls behind, as a real one does, and that is what causes rollbacks.
STALL_CHANCE = 0.02
_COUNTERS = ("rollbacks", "anti_messages", "lazy_hits", "speculative_events")


def record_steps(plan: Plan, pictures: Pictures, reference: Reference) -> dict[str, Any]:
    """Return a kernel's `steps` and `executions`, and whether they reach the end."""
    most = SPARE_STEPS + MOST_STEPS_AN_EVENT * len(reference.events)
    with simulated_ranks(plan, STALL_CHANCE) as (network, ranks):
        if reference.start > 0:
            _skip_to(reference.start, network, ranks)
        watcher = _Watcher(network, ranks, pictures, reference.start)
        schedule = network.schedule(lambda number: ranks[number].kernel.is_done)
        for turn, chosen in enumerate(schedule):
            if len(watcher.steps) > most or turn > TURNS_A_STEP * most:
                break
            watcher.step(chosen)
        is_complete = all(rank.kernel.is_done for rank in ranks)
    return {
        "first": watcher.first,
        "steps": watcher.steps,
        "executions": watcher.executions,
        "is_complete": is_complete,
    }


def _skip_to(start: float, network: Network, ranks: list[Rank]) -> None:
    for rank in ranks:
        rank.kernel.pace.batch = NO_LIMIT
        rank.kernel.resume((start, 0))
    for chosen in network.schedule(lambda number: ranks[number].kernel.is_done):
        ranks[chosen].step()
    for rank in ranks:
        rank.kernel.pace.batch = 1
        rank.kernel.resume((rank.plan.options.until, 0))


class _Watcher:
    def __init__(
        self, network: Network, ranks: list[Rank], pictures: Pictures, start: float
    ) -> None:
        self._network, self._ranks, self._pictures = network, ranks, pictures
        self._recorder = Recorder()
        self._start, self._gvt, self._clocks = start, start, [start] * len(ranks)
        # The next event that each rank was last said to wait with.
        self._awaited = [math.nan] * len(ranks)
        self._sent: list[Happening] = []
        # By source and target: each message on its way, after the count of words that it ends at.
        self._under_way: defaultdict[tuple[int, int], deque[tuple[int, Happening]]]
        self._under_way = defaultdict(deque)
        self.steps: list[dict[str, Any]] = []
        self.executions: list[dict[str, Any]] = []
        self.first = [self._state(number) for number in range(len(ranks))]
        listen(network, self._on_batch)
        for rank in ranks:
            self._recorder.watch_engine(rank)

    def step(self, number: int) -> None:
        rank, recorder = self._ranks[number], self._recorder
        counters, known = rank.engine.core.counters, len(recorder.rollbacks)
        before = {name: getattr(counters, name) for name in _COUNTERS}
        recoveries = rank.kernel.counts.deadlock_recoveries
        happenings = self._arrivals(number)
        rank.step()
        self._sent = []
        self._network.collect_from(number)
        added = {name: getattr(counters, name) - before[name] for name in _COUNTERS}
        if (gvt := min(rank.kernel.bound.time, rank.kernel.end.time)) > self._gvt:
            self._gvt = gvt
            happenings.append({"kind": "gvt", "time": gvt})
        if rank.kernel.counts.deadlock_recoveries > recoveries:
            happenings.append({"kind": "recovery"})
        happenings += self._work(number, recorder.rollbacks[known:], added)
        sent_away = sum(message["kind"] == "anti" for message in self._sent)
        if added["anti_messages"] > sent_away:
            happenings.append({"kind": "local_anti", "count": added["anti_messages"] - sent_away})
        happenings += [{"kind": "lazy_hit"}] * added["lazy_hits"] + self._sent
        happenings += self._waiting(number, happenings)
        if happenings:
            self.steps.append({"rank": number, "happenings": happenings} | self._state(number))

    def _state(self, number: int) -> dict[str, Any]:
        kernel, channels = self._ranks[number].kernel, []
        if isinstance(kernel, NullMessages):
            channels = [
                [rank, kernel.channels.clocks[rank].time] for rank in kernel.channels.inputs
            ]
        upcoming = self._ranks[number].engine.status.next_time
        return {
            "gvt": self._gvt,
            "known_gvt": max(self._start, min(kernel.bound.time, kernel.end.time)),
            "clock": self._clocks[number],
            "next": upcoming,
            "channels": channels,
        }

    def _on_batch(self, source: int, target: int, batch: Batch) -> None:
        stride, route = self._ranks[source].engine.core.pool.stride, {"from": source, "to": target}
        first = batch._address + layout_of(Batch).size
        messages: list[Happening] = [
            {"kind": "anti" if event.flags & ANTI else "send", "lp": event.target}
            | {"time": event.time, "sender": event.sender, "send_time": event.send_time}
            for event in map(Event._at, range(first, first + batch.event_bytes, stride))
        ]
        promise = {"time": batch.promise.time, "send_time": self._clocks[source]}
        if not messages:
            messages.append({"kind": "null"} | promise)
        elif isinstance(self._ranks[source].kernel, NullMessages):
            messages.append({"kind": "promise"} | promise)
        for message in messages:
            self._sent.append(message | route)
            written = int(self._network.written[source, target])
            self._under_way[source, target].append((written, message | route))

    def _arrivals(self, target: int) -> list[Happening]:
        """Return the messages that a rank is about to read."""
        found = []
        for source in range(len(self._ranks)):
            line = self._under_way[source, target]
            while line and line[0][0] <= self._network.arrived[source, target]:
                message = line.popleft()[1]
                found.append(message | {"kind": f"{message['kind']}_arrives"})
        return found

    def _work(
        self, number: int, rollbacks: list[dict[str, Any]], added: dict[str, int]
    ) -> list[Happening]:
        """Tell of the step's rollbacks and its event, in the order in which they happened."""
        rank, known = self._ranks[number], len(self.executions)
        found: list[Happening] = []
        for event in self._recorder.events[known:]:
            found.append({"kind": "run", "execution": len(self.executions)})
            self.executions.append(
                {name: event[name] for name in ("lp", "time", "handler", "sender", "send_time")}
                | {"picture": self._pictures.of(rank, event["lp"])}
                | {"step": len(self.steps), "undone": None}
                | {"is_safe": added["speculative_events"] == 0 and not event["is_undone"]}
            )
        for back in rollbacks:
            for position in back["undone"]:
                self.executions[position]["undone"] = len(self.steps)
            cause = "straggler" if back["by_straggler"] else "anti"
            if isinstance(rank.kernel, Parallel) and rank.kernel.is_draining:
                cause = "end"
            elif back["undone"][0] >= known and rank.engine.status.failed:
                cause = "error"
            told = {name: back[name] for name in ("lp", "from", "to")}
            told |= {"kind": "rollback", "cause": cause, "count": len(back["undone"])}
            found.insert(len(found) - (back["events_before"] < len(self.executions)), told)
        for happening in found:
            if happening["kind"] == "run":
                self._clocks[number] = self.executions[happening["execution"]]["time"]
            else:
                self._clocks[number] = min(self._clocks[number], happening["to"])
        return found

    def _waiting(self, number: int, happenings: list[Happening]) -> list[Happening]:
        """Tell once that a rank has an event and may not run it."""
        rank = self._ranks[number]
        status = rank.engine.status
        if any(happening["kind"] in ("run", "rollback") for happening in happenings):
            self._awaited[number] = math.nan
            return []
        if status.next_time == self._awaited[number] or status.next_time >= rank.kernel.end.time:
            return []
        self._awaited[number] = status.next_time
        return [{"kind": "wait"}]
