"""Two LPs that pass a ball, until one does the wrong thing that `fault` names."""

import enum
import math
import os
import random
from pathlib import Path
from typing import Literal

import numpy as np

import pdes


class Fault(enum.IntEnum):
    NONE = 0
    RAISE = 1
    ASSERT = 2
    NEGATIVE_DELAY = 3
    NAN_DELAY = 4
    UNKNOWN_TARGET = 5
    LACKING_HANDLER = 6
    NO_LINK = 7
    SHORT_DELAY = 8
    BROKEN_PROMISE = 9
    EMPTY_POP = 10
    QUEUE_INDEX = 11
    TABLE_INDEX = 12
    ZERO_DIVISION = 13
    ZERO_DELAY_LOOP = 14
    EXPLOSION = 15
    FOREIGN_HANDLE = 16
    IN_START = 17
    ENDLESS_HANDLER = 18


PARTNER, BYSTANDER = 0, 2


class Player(pdes.LP):
    fault: Fault
    weights: pdes.Table[float]
    hits: pdes.Counter
    waiting: pdes.Queue[int]
    total: float

    def start(self) -> None:
        if self.fault == Fault.IN_START:
            raise RuntimeError("no start")
        if self.id == 0:
            self.schedule(0, Player.hit, pdes.Handle())

    @pdes.event
    def hit(self, theirs: pdes.Handle) -> None:
        self.hits.add()
        if self.now == 3 and self.fault == Fault.BROKEN_PROMISE:
            self.promise(time=100)
        if self.now == 5:
            self.misbehave(theirs)
        mine = self.schedule(math.inf, Player.hit, theirs)
        self.send(1 - self.id, 1, Player.hit, mine)

    @pdes.event
    def spin(self, copies: int) -> None:
        for _ in range(copies):
            self.schedule(copies - 1, Player.spin, copies)

    def misbehave(self, theirs):
        fault, nothing = self.fault, pdes.Handle()
        if fault == Fault.RAISE:
            raise ValueError(f"dropped after {self.hits.count} hits, at {self.now:.1f}")
        assert fault != Fault.ASSERT
        if fault == Fault.NEGATIVE_DELAY:
            self.schedule(-0.5, Player.hit, nothing)
        if fault == Fault.NAN_DELAY:
            self.schedule(math.nan, Player.hit, nothing)
        if fault == Fault.UNKNOWN_TARGET:
            self.send(7, 1, Player.hit, nothing)
        if fault == Fault.LACKING_HANDLER:
            self.send(BYSTANDER, 1, Player.hit, nothing)
        if fault == Fault.NO_LINK:
            self.send(BYSTANDER, 1, Bystander.watch)
        if fault == Fault.SHORT_DELAY:
            self.send(PARTNER, 0.25, Player.hit, nothing)
        if fault == Fault.EMPTY_POP:
            self.waiting.popleft()
        if fault == Fault.QUEUE_INDEX:
            self.total += self.waiting[3]
        if fault == Fault.TABLE_INDEX:
            self.total += self.weights[fault * 10**9]
        if fault == Fault.ZERO_DIVISION:
            self.total = 1 / self.total
        if fault == Fault.ZERO_DELAY_LOOP or fault == Fault.EXPLOSION:
            self.schedule(0, Player.spin, 2 if fault == Fault.EXPLOSION else 1)
        if fault == Fault.FOREIGN_HANDLE:
            self.cancel(theirs)
        while fault == Fault.ENDLESS_HANDLER and self.total >= 0:
            self.total = math.sqrt(self.total + 1)


class Bystander(pdes.LP):
    @pdes.event
    def watch(self) -> None:
        pass


def build(
    fault: Fault = Fault.NONE,
    trouble: Literal["none", "error-on-rank-1", "unseeded"] = "none",
    pids: str = "",
) -> pdes.Model:
    rank = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or "0"
    if pids:
        Path(pids, f"{rank}.{os.getpid()}").touch()
    if trouble == "error-on-rank-1" and rank == "1":
        raise OSError("the disk is gone")
    model = pdes.Model(until=50)
    weights = np.array([1.0, random.random() if trouble == "unseeded" else 2.0])
    model.add(Player, 2, name=["left", "right"], fault=fault, weights=weights)
    model.add(Bystander)
    model.link([0, 1], [1, 0], lookahead=1)
    return model
