"""Keeps a rank near the global bound, in a run that may have to pause.

A pause must wait for all ranks to reach the latest event that cannot be undone. A rank with little
to do could put that far in the future, so it may lead by only what a few more rounds will cover.
"""

from __future__ import annotations

ROUNDS = 8
PERIODS_OF_LEAD = 2


class LeadLimit:
    def __init__(self) -> None:
        self._length = self._last_advance = self._began_at = 0.0
        self._rounds = 0

    def reach(self, bound: float) -> float:
        """Take note of a round, and return the latest time that may now be run for good."""
        self._rounds += 1
        if self._rounds == ROUNDS:
            advance = bound - self._began_at
            # One leap over a quiet stretch says nothing about the pace after it.
            self._length = PERIODS_OF_LEAD * min(advance, self._last_advance)
            self._rounds, self._began_at, self._last_advance = 0, bound, advance
        return bound + self._length
