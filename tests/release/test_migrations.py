import pytest
from support import answer

import pdes
from pdes.checkpoint.migrations import MIGRATIONS, Migration


class Before:
    class Clock(pdes.LP):
        ticks: int = 5
        seen: pdes.Queue[int]

        def start(self) -> None:
            self.schedule(1.0, Before.Clock.tick)

        @pdes.event
        def tick(self) -> None:
            self.ticks += 1
            self.seen.append(self.ticks)
            self.schedule(1.0, Before.Clock.tick)


class After:
    class Clock(pdes.LP):
        beats: int = 5
        heard: pdes.Queue[int]
        spare: pdes.Queue[float]
        total: pdes.Tally

        def start(self) -> None:
            self.schedule(1.0, After.Clock.tick)

        @pdes.event
        def tick(self) -> None:
            self.beats += 1
            self.heard.append(self.beats)
            self.total.add(self.heard[0] * 1000 + self.beats)
            self.schedule(1.0, After.Clock.tick)

        @pdes.event
        def alarm(self) -> None:
            pass


def model_of(version):
    model = pdes.Model(until=10, warmup=5)
    model.add(version.Clock)
    return model


@pytest.fixture
def migrations(monkeypatch):
    for version in (Before, After):
        monkeypatch.setattr(version.Clock, "__module__", "pdes_models.clock")
    monkeypatch.setitem(MIGRATIONS, "pdes_models.clock", [])
    return MIGRATIONS["pdes_models.clock"]


def test_fields_can_be_renamed_and_added_and_handlers_added(migrations, tmp_path):
    pdes.run(model_of(Before), until=5.5, warmup=5.25, checkpoint=tmp_path, interpret=True)
    migrations += [
        Migration(renamed_fields={"Clock.beats": "ticks", "Clock.heard": "seen"}),
        Migration(added_fields=("Clock.sp*", "LP.total"), handlers={"Clock.alarm": None}),
    ]
    resumed = pdes.resume(tmp_path, model_of(After), until=10, interpret=True)
    assert resumed.stats["Clock.total"].max == 6014
    assert answer(resumed) == answer(pdes.run(model_of(After), warmup=5.25, interpret=True))
    del migrations[1]
    with pytest.raises(pdes.InputError, match="later version"):
        pdes.resume(tmp_path, model_of(After), interpret=True)
