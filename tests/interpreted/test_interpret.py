import subprocess

import pytest
from support import PDES, TIME_LIMIT, answer, cli, simulated

import pdes
from pdes_models import phold, roundabout

NOISY = """
import pdes

class Clock(pdes.LP):
    ticks: int

    def start(self):
        self.schedule(1.0, Clock.tick)

    @pdes.event
    def tick(self):
        self.ticks += 7
        {line}
        self.schedule(1.0, Clock.tick)

def build():
    model = pdes.Model(until=3)
    model.add(Clock)
    return model
"""


def noisy(folder, line):
    path = folder / "noisy.py"
    path.write_text(NOISY.format(line=line))
    return path


@pytest.mark.parametrize("model", [phold.build(lps=8, events=2), roundabout.build()])
def test_interpreting_gives_the_compiled_answer(model):
    compiled = answer(pdes.run(model, until=60))
    assert answer(pdes.run(model, until=60, interpret=True)) == compiled
    undone = simulated(model, 2, until=60, interpret=True, forced_rollbacks=0.3, state_interval=3)
    assert answer(undone) == compiled
    assert undone.events.rolled_back > 0


def test_a_checkpoint_serves_both_ways_of_running(tmp_path):
    model = roundabout.build()
    pdes.run(model, until=20, checkpoint=tmp_path / "saved")
    pdes.resume(tmp_path / "saved", model, until=40, interpret=True)
    assert answer(pdes.resume(tmp_path / "saved", model, until=60)) == answer(
        pdes.run(model, until=60)
    )


def test_print_needs_interpret_and_the_error_says_so(tmp_path):
    path = noisy(tmp_path, "print('ticks', self.ticks)")
    assert "ticks 7\nticks 14\n" in cli("run", path, "--interpret").stdout
    refused = cli("run", path)
    assert refused.returncode == 2
    assert "--interpret" in refused.stderr and "pdes.PythonLP" in refused.stderr


def test_the_debugger_sees_the_fields_and_quitting_it_ends_the_run(tmp_path):
    done = subprocess.run(
        [*PDES, "run", noisy(tmp_path, "breakpoint()"), "--interpret"],
        input="p self.ticks * 100\nquit\n",
        capture_output=True,
        text=True,
        timeout=TIME_LIMIT,
    )
    assert "700" in done.stdout and "digest" not in done.stdout
    assert done.returncode != 0


class Sloppy(pdes.LP):
    def start(self):
        self.undeclared = 1


def test_an_attribute_that_would_not_roll_back_is_refused():
    model = pdes.Model()
    model.add(Sloppy)
    with pytest.raises(pdes.RunError, match=r"no field 'undeclared'.*test_interpret.py:\d+"):
        pdes.run(model, interpret=True)
