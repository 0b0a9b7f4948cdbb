"""Reads the kernels' batches as they pass through a simulated network, for diagrams and tests."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pdes.kernels.batches import Batch
from pdes.kernels.reduction import EVENTS
from pdes.transport.messages import Message
from pdes.transport.simulated import Network


def listen(network: Network, on_batch: Callable[[int, int, Batch], None]) -> None:
    """Have a function called with the source, the target and a passing view of each batch."""
    streams: defaultdict[tuple[int, int], bytes] = defaultdict(bytes)

    def on_words(source: int, target: int, data: bytes) -> None:
        words = np.frombuffer(streams[source, target] + data, np.int64)
        while len(words) and (message := Message._at(words.ctypes.data)).words <= len(words):
            if message.kind == EVENTS:
                on_batch(source, target, Batch._at(words.ctypes.data))
            words = words[message.words :]
        streams[source, target] = words.tobytes()

    network.listener = on_words
