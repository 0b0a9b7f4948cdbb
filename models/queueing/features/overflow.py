"""Jobs that are rejected, balk or renege go to another station."""

from ..room import Room, Stay
from ..station import BALKED, NOWHERE, REJECTED, RENEGED, Entrance


class Overflow(Room):
    # The id of the other station's door for the first class, or NOWHERE.
    overflow: int

    def end(self, stay: Stay, outcome: int, leaves: bool) -> None:
        super().end(stay, outcome, leaves)
        if self.overflow != NOWHERE and outcome in (REJECTED, BALKED, RENEGED):
            delay = self.after(self.transit.draw())
            self.send(self.overflow + stay.job.job_class, delay, Entrance.arrive, stay.job)
