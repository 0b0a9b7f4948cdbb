import json
import os
import pickle
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    MODELS,
    PARALLEL_KERNELS,
    PDES,
    TIME_LIMIT,
    answer,
    cli,
    cli_json,
    simulated,
    started,
)

import pdes
from models import shop
from pdes.checkpoint.folder import Folder
from pdes.checkpoint.resumption import open_origin, resumed_settings
from pdes.launch.launcher import launch_command
from pdes.results import sharing
from pdes.transport import packing
from pdes.transport.solo import SoloTeam
from runtime.test_output import files_in, outputs

SHOP = MODELS / "shop.py"
STORED = Path(__file__).parents[1] / "release" / "0.1.0" / "shop"


def resumed(folder, model, ranks, **given):
    origin = open_origin(SoloTeam(), folder)
    return simulated(model, ranks, origin=origin, **resumed_settings(origin, given))


@pytest.mark.parametrize("parameters", [{}, {"closes_after": 100, "notice": 60}], ids=str)
def test_a_run_handed_from_kernel_to_kernel_ends_like_an_uninterrupted_one(parameters, tmp_path):
    model, folder = shop.build(**parameters), tmp_path / "checkpoint"
    reference = pdes.run(model, sample=30, **outputs(tmp_path / "whole"))
    pdes.run(model, until=11, sample=30, checkpoint=folder, **outputs(tmp_path / "first"))
    for leg, kernel in enumerate(PARALLEL_KERNELS.values(), start=1):
        partition = ("block", "round-robin")[leg % 2]
        resumed(
            folder,
            model,
            7 - leg,
            until=140 * leg / len(PARALLEL_KERNELS),
            partition=partition,
            **kernel,
        )
    result = pdes.resume(folder, model, until=200, **outputs(tmp_path / "last"))
    assert answer(result) == answer(reference)
    assert result.to_dict()["samples"] == reference.to_dict()["samples"]
    assert files_in(tmp_path / "last") == files_in(tmp_path / "whole")
    assert 0 < result.events.before_resume < result.events.committed


def test_resuming_into_another_folder_leaves_the_first_as_it_was(tmp_path):
    model, first, second = shop.build(), tmp_path / "first", tmp_path / "second"
    pdes.run(model, until=50, checkpoint=first)
    before = (first / "checkpoint.json").read_text()
    pdes.resume(first, model, until=120, checkpoint=second)
    pdes.resume(first, model, until=80, checkpoint=None)
    assert (first / "checkpoint.json").read_text() == before
    pdes.resume(second, model, until=200, out=tmp_path / "resumed")
    pdes.run(model, out=tmp_path / "whole")
    assert files_in(tmp_path / "resumed") == files_in(tmp_path / "whole")


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def edit_manifest(folder, **changes):
    path = folder / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda f: flip_a_byte(next(f.glob("state-*/*"))), "damaged: .*rank-0.msgpack does not"),
        (lambda f: next(f.glob("state-*/*")).unlink(), "damaged: .*rank-0.msgpack cannot be read"),
        (lambda f: flip_a_byte(f / "streams" / "0.txt"), "damaged: .*0.txt does not match"),
        (lambda f: (f / "checkpoint.json").write_text("{"), "damaged: .*checkpoint.json"),
        (lambda f: edit_manifest(f, time=1), "damaged: .*checkpoint.json does not match"),
        (lambda f: edit_manifest(f, format=2), "has format 2, and this pdes reads up to format 1"),
        (shutil.rmtree, "there is no checkpoint in"),
    ],
)
def test_a_damaged_or_newer_checkpoint_is_refused_by_name(harm, message, tmp_path):
    pdes.run(shop.build(), until=50, checkpoint=tmp_path)
    harm(tmp_path)
    with pytest.raises(pdes.InputError, match=message):
        pdes.resume(tmp_path, shop.build(), until=60)


@pytest.mark.parametrize(
    ("parameters", "settings", "message"),
    [
        ({"tills": 6}, {}, "the model has changed since the checkpoint: its LPs differ"),
        ({"closes_after": 9}, {}, "its field values differ"),
        ({}, {"until": 20}, "until is 20, but the checkpoint is already at t=50"),
        ({}, {"seed": 2}, "seed cannot change"),
        ({}, {"trace": "trace.csv"}, "was not traced from its start"),
    ],
)
def test_a_changed_model_or_run_is_refused(parameters, settings, message, tmp_path):
    pdes.run(shop.build(), until=50, checkpoint=tmp_path)
    with pytest.raises(pdes.InputError, match=message):
        pdes.resume(tmp_path, shop.build(**parameters), **settings)


def test_an_edited_handler_is_refused(tmp_path):
    edited = tmp_path / "shop.py"
    edited.write_text(SHOP.read_text().replace("self.schedule(2,", "self.schedule(3,"))
    done = cli("resume", STORED / "checkpoint", "--no-checkpoint", "--model", edited)
    assert done.returncode == 2
    assert "its handlers or constants differ" in done.stderr


def test_a_checkpoint_is_replaced_only_by_force_and_survives_a_full_disk(tmp_path):
    pdes.run(shop.build(), until=50, checkpoint=tmp_path)
    with pytest.raises(pdes.InputError, match="holds a checkpoint already"):
        pdes.run(shop.build(), checkpoint=tmp_path)
    (tmp_path / "state-2").mkdir()
    (tmp_path / "state-2" / "rank-0.msgpack").symlink_to("/dev/full")
    with pytest.raises(pdes.RunError, match="No space left on device; the last checkpoint is kept"):
        pdes.resume(tmp_path, shop.build(), until=100)
    assert answer(pdes.resume(tmp_path, shop.build(), until=200)) == answer(pdes.run(shop.build()))


def test_the_stored_checkpoint_and_result_of_format_1_still_open(tmp_path, monkeypatch):
    monkeypatch.setattr(pickle, "loads", None)
    stored = json.loads((STORED / "result" / "summary.json").read_text())
    result = pdes.resume(
        STORED / "checkpoint", shop.build(), until=60, checkpoint=None, out=tmp_path
    )
    assert answer(result)[:3] == answer(stored)[:3]
    for name, figures in stored["stats"].items():
        assert {key: result.stats[name][key] for key in figures} == pytest.approx(
            figures, rel=1e-14
        )
    rows = "rows/Receipt.csv"
    assert files_in(tmp_path)[rows] == files_in(STORED / "result")[rows]


LONG = ["run", "phold", "--set", "lps=200", "--set", "events=2"]


def wait_for_a_state(folder, run):
    deadline = time.monotonic() + TIME_LIMIT
    while not ((folder / "checkpoint.json").exists() and list(folder.glob("state-[2-9]*"))):
        assert run.poll() is None, run.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def check_resumes(folder, *words):
    until = json.loads((folder / "checkpoint.json").read_text())["time"] + 50
    expected = cli_json(*LONG, "--until", until)
    assert answer(cli_json("resume", folder, "--until", until, *words)) == answer(expected)


@pytest.mark.any_mpi
@pytest.mark.parametrize(
    ("words", "number"),
    [
        ([], signal.SIGINT),
        ([], signal.SIGTERM),
        (["-n", 2, "--kernel", "conservative"], signal.SIGUSR1),
        pytest.param(
            ["-n", 2, "--kernel", "timewarp"], signal.SIGUSR1, marks=pytest.mark.open_mpi_5
        ),
    ],
)
def test_a_signal_saves_and_stops_with_status_3(words, number, tmp_path):
    saving = ["--until", 1e12, "--checkpoint", tmp_path, "--checkpoint-every", "0.1s"]
    with started([*PDES, *LONG, *words, *saving]) as run:
        wait_for_a_state(tmp_path, run)
        run.send_signal(number)
        _, notes = run.communicate(timeout=30)
    assert run.returncode == 3, notes
    assert f"pdes resume {tmp_path}" in notes
    check_resumes(tmp_path, "-n", 3)


def test_the_wall_limit_saves_and_stops_without_writing_results(tmp_path):
    folder, out = tmp_path / "checkpoint", tmp_path / "out"
    limited = ["--checkpoint", folder, "--wall-limit", "1s", "--out", out, "--json"]
    done = cli(*LONG, "-n", 2, "--until", 1e12, *limited)
    assert (done.returncode, json.loads(done.stdout)["complete"]) == (3, False)
    assert not list(out.iterdir())
    check_resumes(folder, "--out", out)


def test_a_killed_run_resumes_from_its_last_checkpoint(tmp_path):
    saving = ["--until", 1e12, "--checkpoint", tmp_path, "--checkpoint-every", "0.01s"]
    with started([*PDES, *LONG, *saving]) as run:
        wait_for_a_state(tmp_path, run)
        os.kill(run.pid, signal.SIGKILL)
    check_resumes(tmp_path, "-n", 2, "--kernel", "conservative")


def test_results_are_written_although_the_last_checkpoint_cannot_be(tmp_path):
    folder, out = tmp_path / "checkpoint", tmp_path / "out"
    pdes.run(shop.build(), until=50, checkpoint=folder)
    (folder / "state-2").mkdir()
    (folder / "state-2" / "rank-0.msgpack").symlink_to("/dev/full")
    with pytest.raises(pdes.RunError, match="No space left"):
        pdes.resume(folder, shop.build(), until=200, out=out)
    assert answer(json.loads((out / "summary.json").read_text())) == answer(pdes.run(shop.build()))


def test_a_misspelt_option_of_resume_is_refused(tmp_path):
    with pytest.raises(pdes.InputError, match=r"kernal.*kernel"):
        pdes.resume(tmp_path, shop.build(), kernal="timewarp")


def test_a_second_ctrl_c_ends_a_handler_that_loops_for_ever(tmp_path):
    words = ["run", MODELS / "faulty.py", "--set", "fault=ENDLESS_HANDLER"]
    assert cli("compile", *words[1:]).returncode == 0
    with started([*PDES, *words, "--checkpoint", tmp_path]) as run:
        while not (tmp_path / "lock").exists():
            assert run.poll() is None
            time.sleep(0.05)
        for _ in range(2):
            time.sleep(1)
            run.send_signal(signal.SIGINT)
        assert run.wait(timeout=5) != 0


def test_a_failed_periodic_checkpoint_warns_and_is_tried_again(tmp_path, caplog):
    folder, model = tmp_path / "checkpoint", shop.build()
    pdes.run(model, until=11, checkpoint=folder)
    (folder / "state-2").mkdir()
    (folder / "state-2" / "rank-0.msgpack").symlink_to("/dev/full")
    pdes.resume(folder, model, until=14, checkpoint_every=1e-9, log=os.devnull)
    assert caplog.text.count("No space left on device; the last checkpoint is kept. The run") == 1
    assert answer(pdes.resume(folder, model, until=200, checkpoint=None)) == answer(pdes.run(model))


def test_output_that_the_checkpoint_could_not_take_is_written_later(tmp_path, monkeypatch):
    folder, model = tmp_path / "checkpoint", shop.build()
    folder.mkdir()
    (folder / "streams").write_text("in the way")
    tidy = Folder.remove_unfinished

    def mend(self):
        if any(self.path.glob("state-*")):
            (folder / "streams").unlink()
        tidy(self)

    monkeypatch.setattr(Folder, "remove_unfinished", mend)
    pdes.run(model, until=25, sample=5, checkpoint=folder, checkpoint_every=1e-9)
    assert (folder / "streams").is_dir()
    pdes.resume(folder, model, until=200, checkpoint=None, out=tmp_path / "resumed")
    pdes.run(model, out=tmp_path / "whole")
    assert files_in(tmp_path / "resumed") == files_in(tmp_path / "whole")


def test_a_checkpoint_that_lacks_a_part_does_not_replace_the_last(tmp_path, monkeypatch):
    pdes.run(shop.build(), until=50, checkpoint=tmp_path)
    write = Folder.write_part

    def lose_the_second(self, generation, rank, data):
        entry = write(self, generation, rank, data)
        (tmp_path / f"state-{generation}" / "rank-1.msgpack").unlink(missing_ok=True)
        return entry

    monkeypatch.setattr(Folder, "write_part", lose_the_second)
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 0)
    with pytest.raises(pdes.RunError, match=r"does not see all of .*rank-1.msgpack"):
        resumed(tmp_path, shop.build(), 2, until=60)
    assert answer(pdes.resume(tmp_path, shop.build(), until=200)) == answer(pdes.run(shop.build()))


def test_a_folder_that_ranks_do_not_share_is_refused_before_anything_is_lost(tmp_path):
    for rank in "01":
        (tmp_path / rank / "saved").mkdir(parents=True)
    pdes.run(shop.build(), until=50, checkpoint=tmp_path / "0" / "saved")
    elsewhere = ["sh", "-c", 'cd "${PMI_RANK:-$OMPI_COMM_WORLD_RANK}" && exec "$@"', "sh"]
    words = ["run", SHOP, "--checkpoint", "saved", "--force"]
    done = cli(*words, launcher=[*launch_command(2), *elsewhere], cwd=tmp_path)
    assert done.returncode == 2
    assert "on rank 1: saved on " in done.stderr and "that all ranks share" in done.stderr
    assert json.loads((tmp_path / "0" / "saved" / "checkpoint.json").read_text())["time"] == 50


def test_each_part_is_read_once_under_another_partition(tmp_path, monkeypatch):
    simulated(shop.build(), 3, until=50, checkpoint=tmp_path)
    read, numbers = Folder.read_part, []
    monkeypatch.setattr(Folder, "read_part", lambda *a: numbers.append(a[2]) or read(*a))
    assert answer(resumed(tmp_path, shop.build(), 4, until=200)) == answer(pdes.run(shop.build()))
    assert numbers == [0, 1, 2]


def test_large_arrays_are_packed_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "PIECE_BYTES", 24)
    data = {"rows": np.arange(40).reshape(8, 5)[:, 1:], "more": [np.ones(9), -7]}
    assert max(map(len, packing.pack_in_pieces({"rows": data["rows"]}))) < 48
    assert b"".join(packing.pack_in_pieces(data)) == packing.pack(data)
    np.testing.assert_equal(packing.unpack(packing.pack(data)), data)
    pdes.run(shop.build(), until=50, checkpoint=tmp_path)
    assert answer(pdes.resume(tmp_path, shop.build(), until=200)) == answer(pdes.run(shop.build()))


SIGNALLED_BUILD = """
import os, signal
from pdes_models import phold

def build():
    os.kill(os.getpid(), signal.SIGUSR1)
    return phold.build(lps=200, events=2)
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_sigusr1_during_the_build_saves_and_stops(ranks, tmp_path):
    (tmp_path / "model.py").write_text(SIGNALLED_BUILD)
    words = ["-n", ranks, "--until", 1e12, "--checkpoint", "saved"]
    done = cli("run", "model.py", *words, cwd=tmp_path)
    assert (done.returncode, "saved and stopped" in done.stderr) == (3, True), done.stderr
