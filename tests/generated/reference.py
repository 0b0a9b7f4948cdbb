"""A plain simulator on `heapq`, written from the documented semantics alone.

It runs an LP class's own methods on ordinary Python objects, and uses no code of pdes.
"""

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np


class Ranked(list):
    arrivals = itertools.count()

    def push(self, item, priority):
        heapq.heappush(self, (priority, next(self.arrivals), item))

    def pop(self):
        return heapq.heappop(self)[2]


class PlainLP:
    """Comes first among an LP's bases, and so replaces what it would inherit from pdes."""

    now = id = sender = None

    def send(self, target, delay, handler, *payload, priority=0):
        world, time = self.world, self.now + delay
        index = self.sends.get(self.now, 0)
        self.sends[self.now] = index + 1
        depth = world.depth + 1 if time == self.now else 0
        key = (float(time), depth, int(priority), self.now, self.id, index)
        heapq.heappush(world.pending, (key, int(target), handler.__name__, payload))
        return key

    def schedule(self, delay, handler, *payload, priority=0):
        return self.send(self.id, delay, handler, *payload, priority=priority)

    def cancel(self, key):
        self.world.cancelled.add(key)

    def stop(self):
        world, time = self.world, self.now + self.world.stop_notice
        world.end = min(world.end, (time, world.depth + 1 if time == self.now else 0))

    def log(self, *parts):
        self.world.log.append(f"t={self.now} LP {self.id}: {' '.join(map(str, parts))}")

    def promise(self, *, time=0.0, delay=0.0):
        pass


@dataclass
class World:
    end: tuple
    stop_notice: float
    depth: int = -1
    pending: list = field(default_factory=list)
    cancelled: set = field(default_factory=set)
    # (key, LP, handler's name, payload) for each event that ran, in order.
    events: list = field(default_factory=list)
    log: list = field(default_factory=list)
    # (LP, time, message) of the exception that ended the run.
    failure: tuple | None = None


def simulate(script):
    until = math.inf if script.until is None else script.first_time + script.until
    world, lps = World((until, 0), script.stop_notice), []
    for cls, count, shared, own in script.groups():
        plain = type(cls.__name__, (PlainLP, cls), {})
        for place in range(count):
            lp = plain()
            vars(lp).update(shared, **{name: values[place] for name, values in own.items()})
            vars(lp).update(world=world, id=len(lps), now=0.0, sends={}, handled=0)
            vars(lp).update(quiet_until=0.0, pause=0.0)
            vars(lp).update(timers=deque(), notes=deque(), ranked=Ranked())
            vars(lp).update(cells=list(lp.cells), lanes=list(map(deque, lp.lanes)))
            vars(lp).update(seen=dict(lp.seen))
            lps.append(lp)
    for lp in lps:
        lp.start()
    while world.pending and world.pending[0][0][:2] < world.end and not world.failure:
        event = key, target, handler, payload = heapq.heappop(world.pending)
        if key in world.cancelled:
            continue
        world.events.append(event)
        lps[target].now, world.depth, lps[target].sender = *key[:2], key[4]
        try:
            getattr(lps[target], handler)(*payload)
        except ValueError as error:
            world.failure = (target, key[0], str(error))
    return world


def flattened(payload):
    for value in payload:
        if isinstance(value, tuple):
            yield from flattened(value)
        else:
            yield value.item() if isinstance(value, np.generic) else value
