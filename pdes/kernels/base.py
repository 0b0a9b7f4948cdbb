"""What all kernels have in common: where a run stands, and the running of a batch of events."""

from __future__ import annotations

import math

from pdes.engine.core import Core
from pdes.engine.forward import run_forward
from pdes.engine.points import Point, earlier
from pdes.kernels.load_samples import LoadSamples
from pdes.kernels.pacing import Pace
from pdes.native.primitives import inline
from pdes.native.struct import Ref, Struct
from pdes.transport.clock import Clock


class Counts(Struct):
    messages: int
    null_messages: int
    gvt_rounds: int
    deadlock_recoveries: int


class Kernel(Struct):
    """Runs one rank's share of the events before `end`.

    When it is done, no message is in flight. Unless it is paused, the engine then holds exactly
    the committed state.
    """

    core: Ref[Core]
    # A stop or an error lowers it, once that is certain.
    end: Point
    # Every event before it, on any rank, is committed.
    bound: Point
    # Where the run ends if this rank's stops and errors all stand.
    horizon: Point
    is_done: bool
    # Any rank may ask for a pause. All are then done early, and `is_paused`, wherever they are.
    wants_pause: bool
    is_paused: bool
    # About how many events all ranks have run and not undone.
    events_everywhere: int
    working_seconds: float
    idle_seconds: float
    counts: Counts
    clock: Clock
    pace: Pace
    load: LoadSamples

    def advance(self, seconds: float) -> None:
        """Work for about so long, or for one step if that is 0, or until Python is needed."""
        raise NotImplementedError

    def resume(self, end: tuple[float, int]) -> None:
        """Go on to a new end. Every rank must do so, when it is done."""
        self.end = Point(*end)
        self.is_done = self.wants_pause = self.is_paused = False

    @inline
    def run_chunk(self, limit: Point, budget: int) -> None:
        """Run up to `budget` events before a limit."""
        run_forward(self.core, limit.time, limit.depth, budget)

    def run_batch(self, limit: Point, seconds: float, enough: float = math.inf) -> bool:
        """Run events for about so long, or until their time is `enough`. Tell whether more wait."""
        core, clock, pace = self.core, self.clock, self.pace
        limit = earlier(limit, earlier(self.end, self.horizon))
        deadline, left = clock.now + seconds, pace.batch
        while True:
            before, budget = core.status.processed, self.load.budget(min(left, pace.chunk))
            if self.load.is_due():
                self.working_seconds += clock.lap()
            self.run_chunk(limit, budget)
            done = core.status.processed - before
            if done == 0:
                return core.needs_python
            lap = clock.lap()
            self.working_seconds += lap
            pace.observe_chunk(done, lap)
            self.load.observe(core, done, lap, pace.chunk)
            left -= done
            if core.needs_python or done < budget:
                return core.needs_python
            if left == 0 or clock.now >= deadline or core.now >= enough:
                return True
