import numpy as np
import pytest
from support import answer, simulated

import pdes
from pdes.checkpoint.identity import changed_part, identity_of
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes_models import network


@pytest.mark.parametrize("topology", ["tandem", "torus", "random", "fat-tree"])
def test_a_computed_network_gives_the_result_of_the_whole_one(topology, monkeypatch):
    settings, parameters = {"until": 40, "sample": 15}, {"stations": 60, "percentiles": False}
    expected = pdes.run(network.build(topology, **parameters), **settings)
    monkeypatch.setattr(network, "MOST_BUILT_WHOLE", 0)
    model = network.build(topology, **parameters)
    np.testing.assert_equal(pdes.run(model, **settings).tables, expected.tables)
    found = simulated(model, 3, kernel="conservative", tables=False, **settings)
    assert answer(found) == answer(expected)
    for key in ("highlights", "samples"):
        assert found.to_dict()[key] == expected.to_dict()[key]


def test_a_computed_network_is_taken_for_the_whole_one_of_the_first_release(monkeypatch):
    def plan(stations):
        model = network.build(stations=stations, percentiles=False)
        return Plan.of(model, checked_options(model, 1), 1)

    stored = identity_of(plan(60))
    stored["revisions"] = stored["revisions"] | {"pdes_models.queueing.station": 0}
    monkeypatch.setattr(network, "MOST_BUILT_WHOLE", 0)
    assert (changed_part(plan(60), stored), changed_part(plan(64), stored)) == (None, "LPs")
