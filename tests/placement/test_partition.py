import json
import shutil
import signal
import sys
import time
from pathlib import Path

import networkx
import numpy as np
import pytest
from runtime.test_output import files_in
from support import answer, execute, simulated, started
from warm import warm_python

import pdes
from models import shop
from pdes.launch.launcher import launch_command
from pdes.modeling.links import Links
from pdes.placement import directory
from pdes.placement.graph import clusters_of
from pdes.placement.owners import Listed, RoundRobin, Spans, blocks
from pdes.placement.partition import assign_ranks, describe_partition, share_of_rank
from pdes_models import network, phold, roundabout
from pdes_models.queueing import read_network


def graph_model(lps, sources, targets, lookahead=1.0):
    model = pdes.Model()
    model.add(phold.Node, lps)
    model.link(sources, targets, lookahead=lookahead)
    return model


def grid(side):
    ids = np.arange(side * side).reshape(side, side)
    return np.tile(ids.ravel(), 2), np.append(np.roll(ids, 1, 0), np.roll(ids, 1, 1))


def outcome(model, ranks, partition=None):
    owners = assign_ranks(model, ranks, partition)
    shares = [share_of_rank(model, owners, rank) for rank in range(ranks)]
    return describe_partition(model, owners, shares)


@pytest.mark.parametrize(
    ("owners", "table"),
    [
        (blocks(7, 3), [0, 0, 0, 1, 1, 2, 2]),
        (blocks(2, 4), [0, 2]),
        (RoundRobin(7, 3), [0, 1, 2, 0, 1, 2, 0]),
        (Spans(np.array([0, 2, 2, 3, 6]), np.array([1, 2, 0, 1]), 3, ""), [1, 1, 0, 1, 1, 1]),
        (Listed(np.array([2, 0, 2]), 4), [2, 0, 2]),
    ],
)
def test_every_form_of_a_partition_answers_like_its_table(owners, table):
    assert owners.whole().tolist() == owners.of(np.arange(len(table))).tolist() == table
    for rank in range(owners.ranks):
        assert owners.ids_of(rank).tolist() == [lp for lp, r in enumerate(table) if r == rank]
        assert owners.counts()[rank] == table.count(rank)


@pytest.mark.parametrize(
    "partition",
    [
        "block",
        "round-robin",
        pdes.by_id(lambda ids: ids // 20 % 6),
        pdes.by_id(lambda ids: ids // 20 % 2 + ids // 80 * 2),
    ],
    ids=["block", "round-robin", "scattered spans", "close spans"],
)
def test_ranks_find_each_others_lps_without_a_table_of_all(partition, monkeypatch):
    monkeypatch.setattr(directory, "ALWAYS_LISTED", 0)
    monkeypatch.setattr(directory, "MOST_LISTED_FOR_EACH", 2)
    model = phold.build(lps=240, events=1, remote=1)
    owners = assign_ranks(model, 6, partition)
    assert len(directory.directory_of(owners, 1, *[owners.ids_of(1)] * 2).places) <= 60
    for kernel in ("conservative", "timewarp"):
        result = simulated(model, 6, partition=partition, kernel=kernel, until=5)
        assert answer(result) == answer(pdes.run(model, until=5))


def test_clusters_are_the_components_that_networkx_finds():
    sources, targets = np.random.default_rng(1).integers(300, size=(2, 400))
    lookaheads = np.arange(400) % 2.0
    graph = networkx.empty_graph(300)
    graph.add_edges_from(zip(sources[::2], targets[::2], strict=True))
    clusters = clusters_of(Links.checked(sources, targets, lookaheads, 1), 300)
    found = [set(np.flatnonzero(clusters == number)) for number in range(clusters.max() + 1)]
    assert found == sorted(networkx.connected_components(graph), key=min)


@pytest.mark.parametrize(
    ("build", "method", "cut"),
    [
        (lambda: roundabout.build(junctions=1000), "block", 0.002),
        (lambda: network.build(stations=10_000), "block", 0.02),
        (lambda: graph_model(32 * 32, *grid(32), lookahead=0), "metis", 0.04),
        (lambda: graph_model(300 * 300, *grid(300)), "block", 0.004),
    ],
)
def test_the_default_cuts_rings_and_meshes_well(build, method, cut):
    found = outcome(build(), 2)
    assert (found["method"], found["cut_traffic"] <= cut * 1.0001) == (method, True)
    assert found["balance"] < 1.05


@pytest.mark.parametrize("shape", ["mesh", "tree"])
def test_a_large_graph_with_shuffled_ids_goes_to_metis(shape):
    lps = 330 * 330
    ends = grid(330) if shape == "mesh" else (np.arange(1, lps), np.arange(lps - 1) // 30)
    shuffled = np.random.default_rng(0).permutation(lps)
    found = outcome(graph_model(lps, *(shuffled[end] for end in ends)), 2)
    assert (found["method"], found["cut_traffic"] < 0.01) == ("metis", True)


def test_a_large_graph_without_locality_is_spared_metis_but_keeps_instant_links_whole():
    lps = 60_000
    sources, targets = np.random.default_rng(0).integers(lps, size=(2, 3 * lps))
    model = graph_model(lps, sources, targets)
    assert outcome(model, 2)["method"] == "round-robin"
    model.link(np.arange(lps // 2), np.arange(lps // 2) + lps // 2, lookahead=0)
    found = outcome(model, 2)
    assert (found["method"], found["cut_links_without_lookahead"]) == ("block", 0)


@pytest.mark.parametrize(
    "loads", [[9] * 100 + [1] * 900, [1] * 500 + [400, 400] + [0] * 498], ids=["band", "pair"]
)
def test_expected_loads_count_with_link_all(loads):
    model = phold.build(lps=1000)
    model.expect(range(1000), load=loads)
    found = outcome(model, 2)
    assert found["balance"] < 1.01
    assert found["cut_traffic"] == pytest.approx(0.5, abs=0.001)
    assert outcome(model, 2, "block")["balance"] > 1.2


def test_a_partition_that_names_no_rank_is_refused():
    with pytest.raises(pdes.InputError, match="puts LP 2 on rank 2, but the run has 2 ranks"):
        simulated(shop.build(), 2, partition=pdes.by_id(lambda ids: ids))


IN_METIS = '''
import signal, sys, threading, time
import numpy as np, pymetis
from pdes.modeling.links import Links
from pdes.placement.metis import cut_with_metis

def announce(*arguments, cut=pymetis.part_graph, **options):
    print("cutting", flush=True)
    return cut(*arguments, **options)

pymetis.part_graph = announce
if sys.argv[1] == "handled":
    signal.signal(signal.SIGTERM, lambda *_: print("noted"))
if sys.argv[1] == "beside a thread":
    threading.Thread(target=time.sleep, args=[100], daemon=True).start()

    def jump(*arguments, **options):
        """What METIS does on the signal, without the risk to the heap."""
        print("cutting", flush=True)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        raise RuntimeError

    pymetis.part_graph = jump
lps = 60_000
links = Links.checked(*np.random.default_rng(0).integers(lps, size=(2, 4 * lps)), 1.0, 1.0)
print(set(cut_with_metis(links, np.arange(lps), np.ones(lps), 2).tolist()))
'''


@pytest.mark.parametrize("way", ["handled", "plain", "beside a thread"])
def test_sigterm_during_metis_does_what_it_does_at_any_other_time(way):
    with started([sys.executable, "-c", IN_METIS, way], {"OPENBLAS_NUM_THREADS": "1"}) as run:
        assert run.stdout.readline() == "cutting\n"
        if way != "beside a thread":
            time.sleep(0.1)
            run.send_signal(signal.SIGTERM)
        said, notes = run.communicate(timeout=120)
    if way != "handled":
        assert (run.returncode, notes) == (-signal.SIGTERM, "")
    else:
        assert (run.returncode, "noted" in said, "{0, 1}" in said) == (0, True, True), notes


IN_PIECES = """
from pdes.cli import main
from pdes.loading import handing_out

handing_out.MOST_LPS_WHOLE = 0
main()
"""


@pytest.mark.parametrize("start", [["-m", "pdes"], ["-c", IN_PIECES]], ids=["whole", "pieces"])
def test_rank_0_alone_reads_a_network_file_and_hands_it_out(start, tmp_path):
    for rank in "01":
        (tmp_path / rank).mkdir()
    shutil.copy(Path(__file__).parents[1] / "release" / "models" / "featured.toml", tmp_path / "0")
    elsewhere = ["sh", "-c", 'cd "${PMI_RANK:-$OMPI_COMM_WORLD_RANK}" && exec "$@"', "sh"]
    spread = [
        "run",
        "featured.toml",
        "--until=8",
        "--warmup=1",
        "--partition=round-robin",
        "--out=many",
    ]
    done = execute([*launch_command(2), *elsewhere, warm_python(), *start, *spread], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    model = read_network(tmp_path / "0" / "featured.toml").model()
    alone = pdes.run(model, until=8, warmup=1, out=tmp_path / "0" / "one")
    assert answer(json.loads((tmp_path / "0/many/summary.json").read_text())) == answer(alone)
    assert files_in(tmp_path / "0" / "many") == files_in(tmp_path / "0" / "one")
