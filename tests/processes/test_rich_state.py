"""Maps and bounded tuples across the waits of a process."""

from typing import Annotated

import pytest

import pdes

Route = Annotated[tuple[int, ...], pdes.AtMost(3)]


class Walker(pdes.LP):
    delays: pdes.Array[pdes.Map[int, float]]
    which: int
    meddles: bool

    @pdes.process
    def start(self):
        route: Route = ()
        for key in self.delays[self.which]:
            self.which = 0
            yield self.hold(1)
            route = (*route, key)
        for key, delay in self.delays[1].items():
            yield self.hold(delay)
            self.log(key, delay)
            if self.meddles:
                del self.delays[1][key]
        yield self.follow(route)

    @pdes.process
    def follow(self, route: Route):
        rest = route[1:]
        for hop in route:
            yield self.hold(hop)
            self.log(hop, rest)


class PythonWalker(Walker, pdes.PythonLP):
    pass


def walkers(cls, meddles=False):
    model = pdes.Model()
    model.add(cls, delays=[{}, {1: 0.25, 0: 0.5}], which=1, meddles=meddles)
    return model


@pytest.mark.parametrize(
    ("cls", "interpret"), [(Walker, True), (Walker, False), (PythonWalker, False)]
)
def test_a_process_walks_a_map_and_a_route(cls, interpret, tmp_path):
    pdes.run(walkers(cls), interpret=interpret, log=tmp_path / "log")
    assert (tmp_path / "log").read_text().replace(" LP 0", "").splitlines() == [
        "t=2.25: 1 0.25",
        "t=2.75: 0 0.5",
        "t=3.75: 1 (0,)",
        "t=3.75: 0 (0,)",
    ]


def test_a_maps_keys_may_not_change_while_a_process_walks_it():
    with pytest.raises(pdes.RunError, match="keys changed during a loop"):
        pdes.run(walkers(Walker, meddles=True))
