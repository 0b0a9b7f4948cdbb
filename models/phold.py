"""The PHOLD benchmark: a fixed number of events that hop between LPs."""

import math
from typing import Annotated

import pdes


class Node(pdes.LP):
    lps: int
    events: int
    remote: float
    lookahead: float
    extra_delay: float
    work: int
    residue: float

    def start(self) -> None:
        for _ in range(self.events):
            self.schedule(self.delay(), Node.hop)

    @pdes.event
    def hop(self) -> None:
        # Each step needs the one before, and the state keeps the last, so none can be skipped.
        for _ in range(self.work):
            self.residue = math.sqrt(self.residue + self.now)
        target = self.rng.integers(self.lps) if self.rng.random() < self.remote else self.id
        self.send(target, self.delay(), Node.hop)

    def delay(self) -> float:
        return self.lookahead + self.rng.exponential(self.extra_delay)


def build(
    lps: Annotated[int, "number of LPs"] = 4096,
    events: Annotated[int, "events that each LP starts with"] = 16,
    remote: Annotated[float, "chance that an event goes to a uniformly drawn LP"] = 0.25,
    lookahead: Annotated[float, "least delay"] = 0.1,
    mean: Annotated[float, "mean delay, the lookahead included"] = 1.0,
    work: Annotated[int, "extra square roots to compute in each event"] = 0,
) -> pdes.Model:
    if lps < 1:
        raise pdes.InputError(f"lps must be at least 1, not {lps}")
    if events < 0 or work < 0:
        raise pdes.InputError(f"events and work must be 0 or more, not {min(events, work)}")
    if not 0 <= remote <= 1:
        raise pdes.InputError(f"remote must be from 0 to 1, not {remote}")
    if not 0 < mean < math.inf:
        raise pdes.InputError(f"mean must be above 0 and finite, not {mean}")
    if not 0 <= lookahead <= mean:
        raise pdes.InputError(f"lookahead must be from 0 to the mean ({mean}), not {lookahead}")
    model = pdes.Model(until=100)
    model.add(
        Node,
        lps,
        lps=lps,
        events=events,
        remote=remote,
        lookahead=lookahead,
        extra_delay=mean - lookahead,
        work=work,
    )
    model.link_all(lookahead=lookahead)
    return model
