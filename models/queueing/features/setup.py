"""A server that has been idle needs time before it can serve again."""

import pdes

from ..disciplines import OrderedStation


class Preparation(pdes.Record):
    serial: int
    timer: pdes.Handle


class Setup(OrderedStation):
    setup: pdes.Distribution
    has_setup: bool
    # The servers that had a job after the last choice, and those set up since.
    ready: int
    preparations: pdes.Queue[Preparation]
    preparations_begun: int

    setting_up: pdes.Level

    def can_start(self) -> bool:
        return super().can_start() and (self.occupied() < self.ready or not self.has_setup)

    def assign_servers(self) -> None:
        super().assign_servers()
        if not self.has_setup:
            return
        self.ready = self.occupied()
        wanted = max(min(self.demand(), self.on_duty() - self.ready), 0)
        while len(self.preparations) > wanted:
            self.cancel(self.preparations.pop().timer)
        while len(self.preparations) < wanted:
            self.preparations_begun += 1
            delay, serial = self.after(self.setup.draw()), self.preparations_begun
            self.preparations.append(
                Preparation(serial, self.schedule(delay, Setup.end_setup, serial))
            )
        self.setting_up.set(wanted)

    @pdes.event
    def end_setup(self, serial: int) -> None:
        place = 0
        while self.preparations[place].serial != serial:
            place += 1
        del self.preparations[place]
        self.ready += 1
        self.dispatch()
