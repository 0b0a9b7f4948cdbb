"""Makes a kernel's memory, and gives each of its parts its first values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pdes.engine.core import Core
from pdes.engine.history import LONGEST_RUN
from pdes.engine.points import BEGINNING, END_OF_TIME
from pdes.engine.rollback import NO_LIMIT
from pdes.kernels.adaptive import Adaptive
from pdes.kernels.auto import Auto
from pdes.kernels.base import Kernel
from pdes.kernels.channels import Output
from pdes.kernels.conservative import Conservative
from pdes.kernels.load_samples import MOST_SAMPLES, LoadSample
from pdes.kernels.null_messages import NullMessages
from pdes.kernels.pacing import (
    BATCH_WITH_PAYLOADS,
    LONGEST_BATCH,
    LONGEST_BATCH_ON_A_NETWORK,
    SHORTEST_BATCH,
)
from pdes.kernels.parallel import Parallel
from pdes.kernels.reduction import Report, Step, steps_of
from pdes.kernels.sequential import Sequential
from pdes.kernels.throttle import FIRST_LIMIT
from pdes.kernels.timewarp import Speculative, TimeWarp
from pdes.kernels.windows import Windows
from pdes.native.kinds import WORD
from pdes.native.memory import Array, Vector
from pdes.native.struct import Struct, item_kind, layout_of
from pdes.transport.base import Transport
from pdes.transport.messages import Connection

K = TypeVar("K", bound=Kernel)

PROTOCOLS: dict[str, type[Kernel]] = {
    "sequential": Sequential,
    "null-messages": NullMessages,
    "windows": Windows,
    "adaptive": Adaptive,
    "timewarp": TimeWarp,
    "auto": Auto,
}


@dataclass(frozen=True)
class Neighbours:
    """The lookahead from each rank that can send to this one, and to each that it can reach."""

    inputs: dict[int, float]
    outputs: dict[int, float]
    # For the outputs on which the LPs' own promises can add to the lookahead: the address of
    # those LPs' table, and their number.
    gateways: dict[int, tuple[int, int]]
    # How much notice a stop gives; infinite if no other rank can stop the run.
    stop_notice: float


@dataclass(frozen=True)
class Tuning:
    """See `pdes.run`. None leaves a choice to the kernel."""

    batch: int | None
    window: float | None
    memory: int
    state_interval: int
    is_lazy: bool
    shares_memory: bool


def new_kernel(protocol: type[K], core: Core, transport: Transport, tuning: Tuning) -> K:
    memory = np.zeros(layout_of(protocol).size // WORD, np.int64)
    kernel = protocol._at(memory.ctypes.data)
    vars(kernel)["_memory"] = [memory]
    kernel.core, kernel.bound, kernel.horizon = core, BEGINNING, END_OF_TIME
    kernel.clock.tick = transport.tick
    kernel.pace.batch, kernel.pace.chunk = tuning.batch or NO_LIMIT, 1
    # On a simulated network, Python takes no time.
    is_costly = core.exchange.carries_payloads and transport.tick == 0
    kernel.pace.shortest_batch = BATCH_WITH_PAYLOADS if is_costly else SHORTEST_BATCH
    kernel.pace.batch_seconds = kernel.pace.shortest_batch
    return kernel


def measure_load(kernel: Kernel) -> None:
    kernel.load.samples = _array(kernel, LoadSample, MOST_SAMPLES)


def connect(kernel: Parallel, transport: Transport, active_ranks: int, tuning: Tuning) -> None:
    """All ranks must call this together."""
    messenger, gvt = kernel.messenger, kernel.gvt
    messenger.rank, messenger.size = transport.rank, transport.size
    messenger.connections = _array(kernel, Connection, transport.size)
    _fill(kernel, messenger.nearby, transport.connect(messenger, tuning.shares_memory))
    is_on_one_host = messenger.nearby.size == transport.size - 1
    kernel.pace.longest_batch = LONGEST_BATCH if is_on_one_host else LONGEST_BATCH_ON_A_NETWORK
    kernel.active_ranks, kernel.global_horizon = active_ranks, END_OF_TIME
    gvt.earliest_since_cut = gvt.earliest_since_report = END_OF_TIME
    gvt.reduction.arrived = _array(kernel, Report, 2 * active_ranks)
    steps = steps_of(transport.rank, active_ranks)
    for step, (action, partner) in zip(
        _items(kernel, gvt.reduction.steps, Step, len(steps)), steps, strict=True
    ):
        step.action, step.partner = action, partner


def give_lookahead(kernel: Conservative, neighbours: Neighbours) -> None:
    core = kernel.core
    kernel.stop_notice = neighbours.stop_notice
    core.echo = min(neighbours.inputs.values(), default=math.inf)
    core.least_clock = BEGINNING if neighbours.inputs else END_OF_TIME
    if isinstance(kernel, NullMessages):
        channels = kernel.channels
        _fill(kernel, channels.inputs, neighbours.inputs)
        channels.clocks = _array(kernel, type(BEGINNING), kernel.messenger.size)
        for rank in neighbours.inputs:
            channels.clocks[rank] = BEGINNING
        outputs = _items(kernel, channels.outputs, Output, len(neighbours.outputs))
        for output, (rank, lookahead) in zip(outputs, neighbours.outputs.items(), strict=True):
            output.rank, output.lookahead, output.promised = rank, lookahead, BEGINNING
            output.gateways.data, output.gateways.size = neighbours.gateways.get(rank, (0, 0))
    if isinstance(kernel, Adaptive):
        kernel.lookahead = min(filter(None, neighbours.outputs.values()), default=math.inf)


def allow_speculation(kernel: Speculative, tuning: Tuning, event_bytes: int) -> None:
    """`event_bytes` is about what one event takes in the history."""
    core, throttle = kernel.core, kernel.throttle
    core.safe, core.optimism.is_lazy = BEGINNING, tuning.is_lazy
    core.optimism.state_interval = min(tuning.state_interval, LONGEST_RUN)
    throttle.memory = tuning.memory
    throttle.event_bytes, throttle.is_adaptive = event_bytes, tuning.window is None
    if tuning.window is None:
        throttle.limit = min(FIRST_LIMIT, tuning.memory // (2 * event_bytes))
        throttle.window = math.inf
    else:
        throttle.limit, throttle.window = NO_LIMIT, tuning.window


def _array(kernel: Kernel, item: Any, count: int) -> Any:
    """Return zeroed items, which last as long as the kernel."""
    array = Array[item]
    memory = np.zeros(count * item_kind(array).size // WORD, np.int64)
    vars(kernel)["_memory"].append(memory)
    return array._at(memory.ctypes.data)


def _items(kernel: Kernel, vector: Vector[Any], item: type[Struct | int], count: int) -> Any:
    """Give its items to a vector that never grows."""
    vector.data, vector.size = _array(kernel, item, count)._address, count
    return vector


def _fill(kernel: Kernel, vector: Vector[int], numbers: Iterable[int]) -> None:
    numbers = list(numbers)
    _items(kernel, vector, int, len(numbers))
    for position, number in enumerate(numbers):
        vector[position] = number
