"""Every kernel, rank count and partition gives the sequential answer, on real MPI ranks.

The tests marked `mpi` run inside an mpiexec that the last test starts.
"""

import sys
from collections import Counter

import numpy as np
import pytest
from support import answer, execute

import pdes
from models import shop, tandem
from pdes.launch.launcher import launch_command
from pdes_models import phold, roundabout

MODELS = {
    "roundabout": (roundabout.build, {"until": 3000}),
    "phold": (lambda: phold.build(lps=64, events=4, remote=0.5), {"until": 60}),
    "tandem": (tandem.build, {"until": 400}),
}
KERNELS = [
    {"kernel": "conservative"},
    {"kernel": "timewarp", "cancellation": "aggressive"},
    {"kernel": "timewarp", "cancellation": "lazy"},
]


@pytest.mark.mpi
@pytest.mark.parametrize("name", MODELS)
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
def test_batches_larger_than_one_piece_arrive_whole():
    from mpi4py import MPI

    model = phold.build(lps=30_000, events=2, remote=1.0, lookahead=0.9)
    expected = pdes.run(model, comm=MPI.COMM_SELF, until=4)
    assert answer(pdes.run(model, kernel="conservative", batch=10**6, until=4)) == answer(expected)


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
    pytest_words = ["-m", "pytest", "--only-mpi", "-q", "-x", "-p", "no:cacheprovider", __file__]
    # mpi4py's runner aborts all ranks when one exits with a failure.
    done = execute([*launch_command(ranks), sys.executable, "-m", "mpi4py", *pytest_words])
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(f"{4 if ranks < 3 else 5} passed") == ranks
