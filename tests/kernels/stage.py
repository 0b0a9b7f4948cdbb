"""Puts one real rank on a network whose other ends the test plays by hand."""

import numpy as np

import pdes
from pdes.engine.event import ANTI, Event
from pdes.engine.points import BEGINNING, END_OF_TIME
from pdes.kernels.gvt import TRAILER
from pdes.native.struct import dtype_of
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
        plan = Plan.of(model, checked_options(model, 3, **settings), 3)
        self.rank = Rank(plan, self.network.endpoints[0])
        self.rank.start()
        self.rank.begin()
        self.slot = next(s.number for s in plan.program.slots if s.label == "Subject.handle")
        self.identities = {}
        self.settle()

    def settle(self):
        for _ in range(10):
            self.rank.step()

    def send(self, source, time, manner=QUIET, *, anti=False, promise=BEGINNING):
        words = np.zeros(self.rank.engine.core.pool.stride // 8, np.int64)
        event = np.ndarray((), dtype_of(Event), words)
        event["time"], event["sender"], event["handler"] = time, source, self.slot
        event["identity"] = self.identities.setdefault((source, time), len(self.identities))
        event["flags"], words[event.nbytes // 8] = ANTI * anti, manner
        self.network.endpoints[source].send(0, words.tobytes() + TRAILER.pack(0, *promise, time, 0))
        self.settle()

    def promise(self, source, time):
        self.network.endpoints[source].send(0, TRAILER.pack(0, time, 0, *END_OF_TIME))
        self.settle()

    @property
    def now(self):
        return self.rank.last_time()

    @property
    def total(self):
        return self.rank.population.cohorts[0].field("total")["_value"][0]

    def output(self):
        """Return what LP 0 has sent since the last call, as (sign, send time, payload)."""
        sent, stride = [], self.rank.engine.core.pool.stride
        while arrived := self.network.endpoints[1].receive():
            for start in range(0, len(arrived[1]) - TRAILER.size, stride):
                event = np.ndarray((), dtype_of(Event), arrived[1], start)
                value = np.ndarray((), np.int64, arrived[1], start + event.nbytes)
                sent.append(("-" if event["flags"] & ANTI else "+", event["send_time"], value))
        return [(sign, float(time), int(value)) for sign, time, value in sent]
