"""The hold benchmark: take the first event, and put it back a random delay later.

It prints the pending set's time as a multiple of a binary heap's. Both are compiled alike, hold
the same events in the same total order, and are timed after as many holds as there are events.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from _runs import alternate, row

from pdes.compiler.loader import Instance, export_of, load
from pdes.compiler.unit import Unit
from pdes.engine.core import Core
from pdes.engine.event import Event
from pdes.engine.heap import Heap
from pdes.native.memory import CACHE_LINE, Array, Memory
from pdes.native.primitives import inline, view

DRAWS = 2**20 - 3
LEAST_HOLDS = 500_000
SHAPES = {
    "exponential": lambda random: random.exponential(size=DRAWS),
    "uniform": lambda random: random.uniform(0, 2, DRAWS),
    "bimodal": lambda random: random.random(DRAWS) + 1000 * (random.random(DRAWS) < 0.1),
    "heavy-tailed": lambda random: random.pareto(1.1, DRAWS),
    "all equal": lambda random: np.ones(DRAWS),
}


@inline
def delay(core: Core, event: Event, delays: int) -> None:
    core.executions += 1
    event.send_time, event.index = event.time, core.executions
    event.time += view(Array[float], delays)[core.executions % DRAWS]


def fill(core: Core, delays: int, count: int, is_heap: int) -> None:
    for _ in range(count):
        event = core.pool.take()
        event.time, event.depth, event.priority, event.sender, event.flags = 0.0, 0, 0, 0, 0
        delay(core, event, delays)
        if is_heap:
            core.pending.heap.push(event)
        else:
            core.pending.push(event)


def hold_in_pending_set(core: Core, delays: int, count: int) -> None:
    for _ in range(count):
        event = core.pending.first()
        core.pending.remove_first(event)
        core.now = event.time
        delay(core, event, delays)
        core.pending.push(event)


def hold_in_heap(core: Core, delays: int, count: int) -> None:
    heap: Heap = core.pending.heap
    for _ in range(count):
        event = heap.tickets[0].event
        heap.remove_first()
        core.now = event.time
        delay(core, event, delays)
        heap.push(event)


def ratio(library, delays, size, repeats):
    instances, contenders = [], {}
    holds = max(LEAST_HOLDS, size // 3)
    for hold in (hold_in_pending_set, hold_in_heap):
        instance = Instance(library, Core)
        instance.state.pool.stride = CACHE_LINE
        instance.bind(fill)(instance.address, delays.ctypes.data, size, hold is hold_in_heap)
        run = instance.bind(hold, instance.address, delays.ctypes.data)
        run(size)
        instances.append(instance)
        contenders[hold] = lambda run=run: seconds(run, holds)
    ours, heap = alternate(contenders, repeats).values()
    assert instances[0].state.now == instances[1].state.now, "the two gave different orders"
    for instance in instances:
        instance.bind(Memory.close)(instance.state.memory._address)
    return f"{ours / heap:.2f} ({1e9 * ours / holds:.0f} ns)"


def seconds(run, holds):
    began = time.perf_counter()
    run(holds)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10**n for n in range(1, 8)])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    exports = (*map(export_of, (fill, hold_in_pending_set, hold_in_heap)),)
    exports += (export_of(Memory.close, Memory),)
    library = load(Unit("the hold benchmark", exports, ("engine",), Path(__file__).read_text()))
    shapes = [draw(np.random.default_rng(1)) for draw in SHAPES.values()]
    row("events", *SHAPES)
    for size in options.sizes:
        row(f"{size:,}", *(ratio(library, delays, size, options.repeats) for delays in shapes))


if __name__ == "__main__":
    main()
