import pytest
from support import one_answer

import pdes


class Relay(pdes.LP):
    step: int = 10
    heard: int
    counted: pdes.Tally

    def start(self):
        self.schedule(1, Relay.begin)

    @pdes.event
    def begin(self):
        self.defer(self.step, Relay.count)
        self.send(1 - self.id, 0, Relay.echo)

    @pdes.event
    def echo(self):
        self.heard += 1
        if self.heard < 25:
            self.send(1 - self.id, 0, Relay.echo)

    @pdes.event
    def count(self):
        self.counted.add(self.heard)
        if self.heard < 25:
            self.defer(self.step, Relay.count)


def relays(**fields):
    model = pdes.Model()
    model.add(Relay, 2, **fields)
    return model


@pytest.mark.parametrize("interpret", [False, True])
def test_a_deferred_handler_runs_at_the_next_multiple_of_its_step(interpret):
    # Within the depth 10 the events go by their senders, so only LP 1 has heard the tenth echo.
    result = one_answer(relays(), ranks=(2,), interpret=interpret)["sequential", 1]
    table = result.tables["Relay"]
    assert list(table["counted.count"]) == [3, 3] and result.end_time == 1
    assert list(table["counted.min"]) == [9, 10] and list(table["counted.max"]) == [25, 25]


def test_the_step_must_be_1_or_more():
    with pytest.raises(pdes.RunError, match="step of defer must be from 1"):
        pdes.run(relays(step=0))
