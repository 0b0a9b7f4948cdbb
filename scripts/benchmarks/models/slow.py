"""PHOLD whose events take as long as they are asked to, and which can fail."""

import math
from pathlib import Path

import pdes


class Node(pdes.LP):
    work: int
    fails_at: float
    residue: float

    def start(self) -> None:
        for _ in range(16):
            self.schedule(self.rng.exponential(1.0), Node.hop)

    @pdes.event
    def hop(self) -> None:
        for _ in range(self.work):
            self.residue = math.sqrt(self.residue + self.now)
        if self.now >= self.fails_at:
            raise ValueError("it is time to fail")
        self.send(self.rng.integers(256), 0.5 + self.rng.exponential(0.5), Node.hop)


def build(work: int = 0, fails_at: float = math.inf, mark: str = "") -> pdes.Model:
    model = pdes.Model(until=1e12)
    model.add(Node, 256, work=work, fails_at=fails_at)
    model.link_all(lookahead=0.5)
    if mark:
        Path(mark).touch()
    return model
