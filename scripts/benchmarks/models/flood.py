"""A pure source, and a sink that takes about 100 times as long over each event."""

import math

import pdes


class Source(pdes.LP):
    def start(self) -> None:
        self.schedule(0, Source.emit)

    @pdes.event
    def emit(self) -> None:
        self.send(1, 1, Sink.absorb)
        self.schedule(1, Source.emit)


class Sink(pdes.LP):
    residue: float

    @pdes.event
    def absorb(self) -> None:
        for _ in range(1000):
            self.residue = math.sqrt(self.residue + self.now)


def build() -> pdes.Model:
    model = pdes.Model()
    model.add(Source)
    model.add(Sink)
    model.link(0, 1, lookahead=1)
    return model
