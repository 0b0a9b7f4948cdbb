"""Every kernel, rank count and partition gives the sequential answer, on real MPI ranks.

The tests marked `mpi` run inside an mpiexec that the last test starts.
"""

import sys
from collections import Counter

import numpy as np
import pytest
from support import answer, execute, planning_once

import pdes
from models import shop, tandem
from pdes.launch.launcher import launch_command
from pdes_models import phold, roundabout

MODELS = {
    "roundabout": (roundabout.build, {"until": 800}),
    "phold": (lambda: phold.build(lps=64, events=4, remote=0.5), {"until": 16}),
    "tandem": (tandem.build, {"until": 150}),
}
KERNELS = [
    {"kernel": "conservative"},
    {"kernel": "conservative", "protocol": "windows", "transport": "mpi"},
    {"kernel": "auto"},
    {"kernel": "timewarp", "cancellation": "aggressive"},
    {"kernel": "timewarp", "cancellation": "lazy", "transport": "mpi"},
]


@pytest.mark.mpi
@pytest.mark.parametrize("name", MODELS)
@planning_once()
def test_all_kernels_and_partitions_agree(name):
    from mpi4py import MPI

    build, settings = MODELS[name]
    reference = pdes.run(build(), comm=MPI.COMM_SELF, **settings)
    assert reference.digest != pdes.run(build(), comm=MPI.COMM_SELF, seed=2, **settings).digest
    seen = Counter()
    for kernel in KERNELS:
        for partition in ("block", "round-robin"):
            result = pdes.run(build(), partition=partition, **kernel, **settings)
            assert answer(result) == answer(reference)
            assert result.to_dict()["ranks"] == MPI.COMM_WORLD.size
            assert result.is_root == (MPI.COMM_WORLD.rank == 0)
            if result.is_root:
                np.testing.assert_equal(result.tables, reference.tables)
            seen.update(result.sync)
    if MPI.COMM_WORLD.size > 1:
        assert seen["null_messages"] > 0
        # Nothing flows back along the tandem line, so its ranks may never get ahead of their input.
        assert name == "tandem" or min(seen["rollbacks"], seen["anti_messages"]) > 0


@pytest.mark.mpi
def test_batches_larger_than_a_ring_or_a_piece_arrive_whole():
    from mpi4py import MPI

    model = phold.build(lps=30_000, events=2, remote=1.0, lookahead=0.9)
    expected = pdes.run(model, comm=MPI.COMM_SELF, until=4)
    for transport in ("auto", "mpi"):
        result = pdes.run(model, kernel="conservative", transport=transport, until=4)
        assert answer(result) == answer(expected)


@pytest.mark.mpi(min_size=2)
def test_without_room_for_a_window_ranks_use_messages_and_say_so(monkeypatch, caplog):
    from mpi4py import MPI

    monkeypatch.setattr("pdes.transport.wiring._free_bytes", lambda: 2**40 * MPI.COMM_WORLD.rank)
    caplog.set_level("INFO", "pdes")
    result = pdes.run(roundabout.build(), kernel="timewarp")
    assert answer(result) == answer(pdes.run(roundabout.build(), comm=MPI.COMM_SELF))
    assert ("no shared memory" in caplog.text) == result.is_root


@pytest.mark.mpi(min_size=3)
def test_a_run_stays_inside_its_communicator_and_leaves_other_messages_alone(tmp_path):
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    half = world.Split(world.rank % 2)
    following = (half.rank + 1) % half.size
    sends = [half.isend(("mine", tag), following, tag) for tag in range(3)]
    settings = {"seed": world.rank % 2, "log": tmp_path / "log", "force": True}
    result = pdes.run(shop.build(), comm=half, kernel="timewarp", **settings)
    assert answer(result) == answer(pdes.run(shop.build(), comm=MPI.COMM_SELF, **settings))
    assert [half.recv(tag=tag) for tag in range(3)] == [("mine", tag) for tag in range(3)]
    MPI.Request.waitall(sends)
    half.Free()


@pytest.mark.any_mpi
@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.open_mpi_5), 4])
def test_under_mpiexec(ranks):
    plugins = ["--disable-plugin-autoload", "-p", "pytest_mpi", "-p", "no:cacheprovider"]
    pytest_words = ["-m", "pytest", *plugins, "--only-mpi", "-q", "-x", __file__]
    # mpi4py's runner aborts all ranks when one exits with a failure.
    command = [*launch_command(ranks), sys.executable, "-m", "mpi4py", *pytest_words]
    # With this, MPICH takes four ranks for two hosts, so that one run has both rings and messages.
    done = execute(command, env={"MPIR_CVAR_NUM_CLIQUES": "2"} if ranks == 4 else None)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(f"{3 + min(ranks, 3)} passed") == ranks
