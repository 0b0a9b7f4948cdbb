"""A reduction by recursive doubling, over point-to-point messages.

MPI's own non-blocking reduction would need a Python callback for our report, and takes several
polls to finish. Here two ranks need one message each, and any number needs about its logarithm.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from pdes.transport.base import Report

SEND, COMBINE, ADOPT = range(3)


def _steps(rank: int, size: int) -> list[tuple[int, int]]:
    """List a rank's actions and their partners. Ranks beyond a power of two use a deputy."""
    core = 1 << (size.bit_length() - 1)
    if rank >= core:
        return [(SEND, rank - core), (ADOPT, rank - core)]
    partners = [rank ^ (1 << bit) for bit in range(core.bit_length() - 1)]
    steps = [(action, partner) for partner in partners for action in (SEND, COMBINE)]
    return [(COMBINE, rank + core), *steps, (SEND, rank + core)] if rank + core < size else steps


class Butterfly:
    def __init__(self, rank: int, size: int, send: Callable[[int, Report], None]) -> None:
        self._steps, self._send = _steps(rank, size), send
        # A partner can be one reduction ahead, so its reports queue.
        self.arrived: dict[int, deque[Report]] = {partner: deque() for _, partner in self._steps}
        self._position = 0
        self._report: Report

    def start(self, report: Report) -> None:
        self._report, self._position = report, 0
        self.finished()

    def finished(self) -> Report | None:
        """Go as far as the reports that have arrived allow, and return the result at the end."""
        for action, partner in self._steps[self._position :]:
            if action == SEND:
                self._send(partner, self._report)
            elif not (arrived := self.arrived[partner]):
                return None
            elif action == COMBINE:
                self._report = self._report.combined(arrived.popleft())
            else:
                self._report = arrived.popleft()
            self._position += 1
        return self._report
