"""Puts one real rank on a network whose other ends the test plays by hand."""

import numpy as np

import pdes
from pdes.engine.event import ANTI, Event
from pdes.engine.points import BEGINNING, END_OF_TIME, Point
from pdes.kernels.batches import Batch
from pdes.kernels.listening import listen
from pdes.kernels.reduction import EVENTS
from pdes.native.struct import layout_of
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.simulated import Network

QUIET, ECHO, ECHO_TOTAL, FAIL_IF_ODD = range(4)


class Subject(pdes.LP):
    """Adds up the times that it handles. Each event may send one to `peer`, 100 later."""

    times: pdes.Table[float]
    manner: int
    peer: int
    total: pdes.Level

    def start(self) -> None:
        for time in self.times:
            self.schedule(time, Subject.handle, self.manner)

    @pdes.event
    def handle(self, manner: int) -> None:
        self.total.add(self.now)
        assert manner != FAIL_IF_ODD or self.total.value % 2 == 0
        if manner != QUIET:
            value = int(self.total.value) if manner == ECHO_TOTAL else 0
            self.send(self.peer, 100, Subject.note, value)

    @pdes.event
    def note(self, value: int) -> None:
        pass


class Stage:
    """LP 0 is real, on rank 0. No round of the global bound ever ends."""

    def __init__(self, times, manner=QUIET, **settings):
        model = pdes.Model()
        model.add(Subject, 3, times=np.array(times, float), manner=manner, peer=1)
        model.link([1, 2, 0], [0, 0, 1], lookahead=0)
        self.network = Network(3, 0, delay=0)
        plan = Plan.of(model, checked_options(model, 3, partition="block", **settings), 3)
        self.rank = Rank(plan, self.network.endpoints[0])
        self.rank.start()
        self.rank.begin()
        self.slot = next(s.number for s in plan.program.slots if s.label == "Subject.handle")
        self.identities, self.sent = {}, []
        listen(self.network, self.note)
        self.settle()

    def settle(self):
        for _ in range(20):
            self.rank.step()
            self.network.collect_from(0)

    def send(self, source, time, manner=QUIET, *, anti=False, promise=BEGINNING):
        words = np.zeros(self.rank.engine.core.pool.stride // 8, np.int64)
        event = Event._at(words.ctypes.data)
        event.time, event.sender, event.handler = time, source, self.slot
        event.identity = self.identities.setdefault((source, time), len(self.identities))
        event.flags, words[layout_of(Event).size // 8] = ANTI * anti, manner
        self.deliver(source, words, Point(time, 0), Point(*promise))

    def promise(self, source, time):
        self.deliver(source, np.empty(0, np.int64), END_OF_TIME, Point(time, 0))

    def deliver(self, source, events, earliest, promise):
        words = np.concatenate([np.zeros(layout_of(Batch).size // 8, np.int64), events])
        batch = Batch._at(words.ctypes.data)
        batch.words, batch.kind, batch.event_bytes = len(words), EVENTS, events.nbytes
        batch.earliest, batch.promise = earliest, promise
        start = self.network.arrived[source, 0]
        self.network.rings[source, 0, start : start + len(words)] = words
        self.network.arrived[source, 0] += len(words)
        self.settle()

    def note(self, source, target, batch):
        end = batch.events() + batch.event_bytes
        for address in range(batch.events(), end, self.rank.engine.core.pool.stride):
            event = Event._at(address)
            sign = "-" if event.flags & ANTI else "+"
            self.sent.append((sign, event.send_time, event.payload()[0]))

    @property
    def now(self):
        return self.rank.last_time()

    @property
    def total(self):
        return self.rank.population.cohorts[0].field("total")["_value"][0]

    def output(self):
        """Return what LP 0 has sent since the last call, as (sign, send time, payload)."""
        sent, self.sent = self.sent, []
        return sent
