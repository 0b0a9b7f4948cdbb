"""One draw in each run, which may fail it, or may end the process as a lost node would."""

import os
import signal
from pathlib import Path

import pdes


class Gambler(pdes.PythonLP):
    fails_above: float
    counts_above: float
    draw: pdes.Tally
    win: pdes.Tally

    def start(self) -> None:
        self.schedule(1.0, Gambler.play)

    @pdes.event
    def play(self) -> None:
        if fuse := os.environ.get("GAMBLER_FUSE"):
            if not (left := int(Path(fuse).read_text())):
                os.kill(os.getpid(), signal.SIGKILL)
            Path(fuse).write_text(str(left - 1))
        value = self.rng.random()
        if value > self.fails_above:
            raise ValueError("too high")
        self.draw.add(value)
        if value > self.counts_above:
            self.win.add(value)


def build(fails_above: float = 1.0, counts_above: float = 0.0, name: str = "") -> pdes.Model:
    model = pdes.Model(until=2)
    model.add(Gambler, name=name or None, fails_above=fails_above, counts_above=counts_above)
    return model
