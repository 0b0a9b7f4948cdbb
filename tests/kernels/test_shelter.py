import math

import networkx
import numpy as np
import pytest
from support import answer, simulated

import pdes
from pdes.engine.event import SHELTER_SHIFT
from pdes.placement import border_distances
from pdes.placement.links import border_of, link_table, links_from
from pdes.placement.owners import Listed
from pdes_models import roundabout


@pytest.mark.parametrize("hops", [2, border_distances.MOST_HOPS])
def test_a_shelter_never_exceeds_the_shortest_path_from_the_border(hops, monkeypatch):
    monkeypatch.setattr(border_distances, "MOST_HOPS", hops)
    random, model, graph = np.random.default_rng(1), pdes.Model(), networkx.MultiDiGraph()
    model.add(pdes.LP, 200)
    sources, targets = random.integers(200, size=(2, 400))
    lookaheads = random.choice([0, 0.1, 1, 7.3], 400)
    model.link(sources, targets, lookahead=lookaheads)
    graph.add_weighted_edges_from(zip(sources, targets, lookaheads, strict=True))
    is_here = np.arange(200) >= 3
    crossing = is_here[sources] != is_here[targets]
    paths = networkx.multi_source_dijkstra_path_length(
        graph, set(targets[crossing & is_here[targets]])
    )
    exact = np.array([paths.get(lp, math.inf) for lp in range(3, 200)])

    owners = Listed(np.where(is_here, 0, 1), 2)
    table = link_table(links_from(model, owners, 0), owners.ids_of(0))
    found = (
        border_distances.shelters(border_of(model, owners, 0), owners.ids_of(0), *table).astype(
            np.int64
        )
        << SHELTER_SHIFT
    ).view(float)
    assert (found <= exact).all()
    assert (found >= exact * 0.94).all() == (hops > 2)


def test_events_far_from_the_border_are_safe_although_the_cut_has_no_lookahead():
    model = roundabout.build(junctions=200)
    model.link([99, 199], [100, 0], lookahead=0)
    result = simulated(model, 2, kernel="auto", partition="block", batch=256, until=200)
    assert answer(result) == answer(pdes.run(model, until=200))
    assert result.sync.safe_events > 5 * result.sync.speculative_events > 0
