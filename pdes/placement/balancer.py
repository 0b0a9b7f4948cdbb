"""Decides, now and then during a run, whether LPs should move, and on how many ranks they run.

Every move is a trial: if the run is no faster after it, the LPs go back, and that kind of move is
not tried again until the model's work has changed or the run has grown much older.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdes.modeling.model import Model
from pdes.placement.rebalancing import Sampled, Table, better_partition

# Saving an event's state, and exchanging one message, in terms of an event and in seconds.
COST_OF_SPECULATING, MESSAGE_SECONDS = 0.35, 0.3e-6
# One rank is tried if the estimated speed-up is below this, and fewer ranks if it is below this
# share of their number.
DOUBTFUL_SPEEDUP, POOR_EFFICIENCY = 1.15, 0.25
# A young run is still filling its memory and tuning itself, so only a clear loss counts then.
YOUNG_SECONDS, CLEAR_LOSS = 0.2, 0.8
# A partition is looked for if ranks work for less than this share of their time.
GOOD_EFFICIENCY = 0.88
# A smaller gain is as likely to come of a core that was slow for a while.
LEAST_GAIN = 0.18
# A move must be expected to repay its cost so many times, and a mere trial to cost this little.
RETURN_ON_COST, SHARE_FOR_TRIALS = 3.0, 0.05
# Timing is noisy. Fewer ranks win a tie, and so does a partition that was predicted to be better.
TIE = 0.95
# A failed move is tried again when the run is so many times as old, or its work as dense.
OLDER, DENSER = 8.0, 2.0
# A search that found no better partition cost less than a move, so it is repeated sooner.
OLDER_FOR_A_SEARCH = 4.0
# Spreading out waits that much longer again, if a run that is not young was this much slower so.
HOPELESS = 0.7


@dataclass(frozen=True)
class Period:
    """What all ranks together have done since the last review."""

    # Without the time that samples, output and checkpoints took, which no move would change.
    seconds: float
    simulated_time: float
    committed: int
    processed: int
    speculative: int
    messages: int
    working_seconds: float
    # The age of the run at its end, and estimates of the seconds left and of those for a move.
    age: float
    seconds_left: float
    move_seconds: float
    # The fewest ranks whose memory would hold all LPs.
    fewest_ranks: int

    @property
    def rate(self) -> float:
        return self.committed / self.seconds

    @property
    def useful_seconds(self) -> float:
        return self.working_seconds * self.committed / max(1, self.processed)

    @property
    def sequential_seconds(self) -> float:
        """Estimate how long one rank would have taken."""
        overhead = 1 + COST_OF_SPECULATING * self.speculative / max(1, self.processed)
        return max(self.useful_seconds - self.messages * MESSAGE_SECONDS, 0.0) / overhead

    @property
    def density(self) -> float:
        """The events in a unit of simulated time."""
        return self.committed / self.simulated_time if self.simulated_time > 0 else math.inf


class Move(enum.Enum):
    EVEN = "share the load more evenly"
    GATHER = "use fewer ranks"
    SPREAD = "undo the last gathering"


@dataclass(frozen=True)
class Trial:
    kind: Move
    table_before: Table
    period_before: Period


@dataclass(frozen=True)
class Setback:
    """When a kind of move was last found not to pay."""

    retry_at: float
    density: float

    def holds(self, kind: Move, period: Period) -> bool:
        has_changed = {
            Move.GATHER: period.density < self.density / DENSER,
            Move.SPREAD: period.density > self.density * DENSER,
        }
        return period.age < self.retry_at and not has_changed.get(kind, False)


class Balancer:
    def __init__(self, model: Model, table: Table) -> None:
        self._model, self.table = model, table
        # The partitions from before each gathering that still stands.
        self._wider: list[Table] = []
        self._trial: Trial | None = None
        self._setbacks: dict[Move, Setback] = {}

    @property
    def ranks(self) -> int:
        return int(self.table.max()) + 1

    @property
    def is_gathered(self) -> bool:
        return bool(self._wider)

    @property
    def is_trying(self) -> bool:
        return self._trial is not None

    def wants_samples(self, period: Period) -> bool:
        is_efficient = period.useful_seconds >= GOOD_EFFICIENCY * self.ranks * period.seconds
        return not (self._trial or is_efficient or self.ranks == 1) and self._may(Move.EVEN, period)

    def review(self, period: Period, sampled: Sampled | None) -> bool:
        """Tell whether the LPs should move, to `table`."""
        before = self.table
        if self._trial:
            self._judge(self._trial, period)
        elif period.committed > 0:
            moves: dict[Move, Callable[[], Table | None]] = {
                Move.EVEN: lambda: self._evened(period, sampled),
                Move.GATHER: lambda: self._gathered(period),
                Move.SPREAD: lambda: self._spread(period),
            }
            for kind, move in moves.items():
                if self._may(kind, period) and (table := move()) is not None:
                    self._trial, self.table = Trial(kind, before, period), table
                    break
        return self.table is not before

    def _may(self, kind: Move, period: Period) -> bool:
        return kind not in self._setbacks or not self._setbacks[kind].holds(kind, period)

    def _evened(self, period: Period, sampled: Sampled | None) -> Table | None:
        if sampled is None:
            return None
        spare = SHARE_FOR_TRIALS * period.seconds_left / 2
        table, gain = better_partition(self._model, self.table, self.ranks, sampled, spare)
        if gain >= LEAST_GAIN and _pays(period, gain):
            return table
        self._setbacks[Move.EVEN] = Setback(period.age * OLDER_FOR_A_SEARCH, period.density)
        return None

    def _gathered(self, period: Period) -> Table | None:
        speedup = period.sequential_seconds / period.seconds
        if period.age < YOUNG_SECONDS and speedup > CLEAR_LOSS:
            return None
        if speedup < DOUBTFUL_SPEEDUP:
            ranks = 1
        elif speedup < POOR_EFFICIENCY * self.ranks:
            ranks = math.ceil(2 * speedup)
        else:
            return None
        ranks = max(ranks, period.fewest_ranks)
        if ranks >= self.ranks or not (_is_cheap(period) or _pays(period, 1 - speedup)):
            return None
        return np.asarray(self.table * np.int64(ranks) // self.ranks, np.int32)

    def _spread(self, period: Period) -> Table | None:
        return self._wider[-1] if self._wider and _is_cheap(period) else None

    def _judge(self, trial: Trial, period: Period) -> None:
        self._trial, ratio = None, period.rate / trial.period_before.rate
        has_paid = ratio > (1 / TIE if trial.kind is Move.SPREAD else TIE)
        loser, outcome = trial.kind, ratio
        if not has_paid:
            self.table = trial.table_before
        elif trial.kind is Move.GATHER:
            self._wider.append(trial.table_before)
            loser, outcome = Move.SPREAD, 1 / ratio
        elif trial.kind is Move.SPREAD:
            self._wider.pop()
            loser, outcome = Move.GATHER, 1 / ratio
        else:
            return
        is_hopeless = loser is Move.SPREAD and outcome <= HOPELESS and period.age > YOUNG_SECONDS
        retry_at = period.age * OLDER ** (1 + is_hopeless)
        self._setbacks[loser] = Setback(retry_at, period.density)


def _pays(period: Period, gain: float) -> bool:
    return gain * period.seconds_left > RETURN_ON_COST * period.move_seconds


def _is_cheap(period: Period) -> bool:
    """Tell whether a move and its undoing would hardly be noticed."""
    return 2 * period.move_seconds < SHARE_FOR_TRIALS * (period.age + period.seconds_left)
