import os
import re
import signal
import time
from pathlib import Path

import pytest
from models.faulty import Fault
from support import MODELS, PARALLEL_KERNELS, PDES, cli, simulated, started

import pdes
from models import faulty
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

FAULTY = MODELS / "faulty.py"
AT_FIVE = r"Player 'right' \(LP 1\) at t=5.0 in hit: "

# The message, and a piece of the line that it must point to.
EXPECTED = {
    Fault.RAISE: (AT_FIVE + "ValueError: dropped after 3 hits, at 5.0", "raise ValueError"),
    Fault.ASSERT: (AT_FIVE + "AssertionError: fault != Fault.ASSERT", "assert fault"),
    Fault.NEGATIVE_DELAY: (AT_FIVE + "the delay is -0.5", "-0.5"),
    Fault.NAN_DELAY: (AT_FIVE + "the delay is nan", "math.nan"),
    Fault.UNKNOWN_TARGET: (AT_FIVE + "send to LP 7, but ids run from 0 to 2", "send(7"),
    Fault.LACKING_HANDLER: (AT_FIVE + "send to LP 2, whose class lacks handler Player.hit", "BYST"),
    Fault.NO_LINK: (AT_FIVE + "send to LP 2, to which it has no link", "Bystander.watch"),
    Fault.SHORT_DELAY: (AT_FIVE + ".* delay 0.25 is below the link's lookahead 1.0", "0.25"),
    Fault.BROKEN_PROMISE: (
        AT_FIVE + ".* breaks the promise of nothing before t=100",
        "1 - self.id",
    ),
    Fault.EMPTY_POP: (AT_FIVE + "IndexError: the queue is empty", "popleft"),
    Fault.QUEUE_INDEX: (AT_FIVE + "IndexError: index 3 is out of range", "waiting[3]"),
    Fault.TABLE_INDEX: (AT_FIVE + "IndexError: index \\d+ is out of bounds", "self.weights["),
    Fault.ZERO_DIVISION: (AT_FIVE + "ZeroDivisionError", "1 / self.total"),
    Fault.FOREIGN_HANDLE: (AT_FIVE + "cancel of an event of LP 0", "self.cancel"),
    Fault.ZERO_DELAY_LOOP: (r".* t=5.0 in spin: .* 500 events: .* --max-depth", "Player.spin"),
    Fault.IN_START: (r"Player 'left' \(LP 0\) at t=0.0 in start: RuntimeError", "no start"),
}


def error_of(run, *arguments, **settings):
    with pytest.raises(pdes.RunError) as raised:
        run(*arguments, **settings)
    return str(raised.value)


@pytest.mark.parametrize("fault", EXPECTED, ids=lambda fault: fault.name)
def test_every_kernel_names_the_lp_time_handler_cause_and_line(fault):
    pattern, code = EXPECTED[fault]
    message = error_of(pdes.run, faulty.build(fault), max_depth=500)
    line = re.fullmatch(pattern + r".* \(.*faulty.py:(\d+)\)", message)
    assert line, message
    assert code in FAULTY.read_text().splitlines()[int(line[1]) - 1]
    for kernel in PARALLEL_KERNELS.values():
        assert error_of(simulated, faulty.build(fault), 3, max_depth=500, **kernel) == message


def test_an_exploding_population_stops_at_the_limit():
    model, message = faulty.build(Fault.EXPLOSION), "holds more than 5000 events.* --max-events"
    assert re.search(message, error_of(pdes.run, model, max_events=5000))
    for kernel in PARALLEL_KERNELS.values():
        settings = kernel | {"batch": 1000, "max_events": 5000}
        assert re.search(message, error_of(simulated, model, 2, **settings))


def test_many_events_that_would_fail_at_one_instant_end_the_run_at_the_first():
    network = Network(2, seed=0)
    with pytest.raises(pdes.RunError, match="holds more than 50000 events"):
        run_simulated(faulty.build(Fault.EXPLOSION), network, kernel="auto", max_events=50_000)
    assert network.turn < 30_000


@pytest.mark.any_mpi
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--set", "fault=RAISE"], 1, "in hit: ValueError: dropped"),
        (["--set", "fault=SHORT_DELAY", "--kernel", "conservative"], 1, "below the link's"),
        (["--set", "fault=ZERO_DELAY_LOOP"], 1, "chain of 1000000 events"),
        (["--set", "fault=EXPLOSION", "--max-events", "100000"], 1, "more than 100000 events"),
        (["--set", "trouble=error-on-rank-1"], 2, "on rank 1: building faulty: OSError: the disk"),
        (["--set", "trouble=unseeded"], 2, "built another model than rank 0: its field values"),
    ],
)
def test_a_failure_ends_every_real_rank_with_one_message(arguments, status, message, tmp_path):
    done = cli("run", FAULTY, "-n", "3", "--set", f"pids={tmp_path}", *arguments)
    assert (done.returncode, done.stdout) == (status, "")
    assert done.stderr.count("error:") == done.stderr.count(message) == 1, done.stderr
    require_ended(tmp_path)


def require_ended(folder):
    """A launcher may exit while the ranks that it has killed are still going."""
    deadline = time.monotonic() + 2
    while any(map(is_running, rank_pids(folder).values())):
        assert time.monotonic() < deadline


def rank_pids(folder):
    return dict(map(int, path.name.split(".")) for path in folder.glob("[0-9]*"))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.any_mpi
@pytest.mark.open_mpi_5
@pytest.mark.parametrize("blow", ["ctrl-c", "ctrl-c in an endless handler", "killed rank"])
def test_a_blow_from_outside_ends_every_rank(blow, tmp_path):
    assert cli("compile", FAULTY).returncode == 0
    fault = "ENDLESS_HANDLER" if "endless" in blow else "NONE"
    words = ["--set", f"pids={tmp_path}", "--set", f"fault={fault}", "--until", "1e15"]
    with started([*PDES, "run", FAULTY, "-n", "2", *words]) as run:
        while len(rank_pids(tmp_path)) < 2:
            assert run.poll() is None
            time.sleep(0.05)
        time.sleep(1)
        if blow == "killed rank":
            os.kill(rank_pids(tmp_path)[1], signal.SIGKILL)
        else:
            run.send_signal(signal.SIGINT)
        said, notes = run.communicate(timeout=10)
        require_ended(tmp_path)
    assert run.returncode != 0
    assert "Traceback" not in notes
    assert blow != "killed rank" or "signal 9" in said + notes
