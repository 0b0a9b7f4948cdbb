import runpy
import textwrap

import pytest
from support import PDES, cli_json, execute, started

import pdes

HEAD = """\
import random
import numpy as np
import pdes

NAMES = {"a": 1}

class Job(pdes.Record):
    size: int

def again(n):
    return again(n - 1) if n else 0

class Cell(pdes.LP):
    count: int
    jobs: pdes.Queue[Job]
    table: pdes.Table[float]

    def start(self):
        self.schedule(1, Cell.tick, 0)

    @pdes.event
    def tick(self, n: int):
        self.count += 1
"""
LINE = HEAD.count("\n") + 1


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("x = [1, 2]", "cannot compile a list"),
        ("self.cuont = 1", "did you mean 'count'"),
        ("self.count = 0.5", "Cell.count must be int, not float"),
        ("self.jobs.append(3)", "must be Job, not int"),
        ("self.jobs.push(Job(1))", "unknown attribute of Queue"),
        ("self.jobs[0].size = 2", "immutable"),
        ("self.jobs = self.jobs", "cannot be replaced"),
        ("self.table[0] = 1.0", "read-only"),
        ("self.schedule(1, Cell.tick)", r"takes the payload \(int\), not \(\)"),
        ("self.schedule(1, Cell.tick, 0.5)", "payload value 1 must be int, not float"),
        ("self.schedule(1, Cell.start)", "marked @pdes.event"),
        ("self.send(0.5, 1, Cell.tick, 0)", "the target must be int"),
        ("self.count = random.randint(1, 6)", "use self.rng"),
        ("self.count = int(np.random.rand())", "use self.rng"),
        ("print(n)", "use self.log"),
        ("self.count = NAMES['a']", "cannot compile NAMES, a dict"),
        ("self.count = missing", "name 'missing' is not defined"),
        ("self.count = Job(1) * 1.5", "cannot apply . to Job and float"),
        ("self.count = len(np.zeros(n))", "allocate"),
        ("self.count = again(n)", "again calls itself"),
    ],
)
def test_what_cannot_compile_gets_a_short_message_with_its_line(tmp_path, statement, message):
    path = tmp_path / "cell.py"
    path.write_text(f"{HEAD}        {statement}\n")
    model = pdes.Model()
    model.add(runpy.run_path(str(path))["Cell"], table=[1.0])
    with pytest.raises(pdes.CompileError, match=message) as raised:
        pdes.run(model)
    line = 11 if "again" in statement else LINE
    assert f"cell.py:{line}: " in str(raised.value)
    assert len(str(raised.value).splitlines()) <= 3


MODEL = """
    import pdes
    import helpers

    STEP = {step}

    class Cell(pdes.LP):
        total: pdes.Counter

        def start(self):
            self.schedule(1, Cell.tick)

        @pdes.event
        def tick(self):
            self.total.add(helpers.scaled(STEP) + {extra})

    def build():
        model = pdes.Model()
        model.add(Cell, 4)
        return model
"""
HELPERS = """
    FACTOR = {factor}

    def scaled(value):
        return value * FACTOR
"""


def write(folder, step=1, extra=0, factor=1):
    (folder / "cell.py").write_text(textwrap.dedent(MODEL).format(step=step, extra=extra))
    (folder / "helpers.py").write_text(textwrap.dedent(HELPERS).format(factor=factor))
    return folder / "cell.py"


def test_an_edited_handler_constant_or_helper_never_runs_stale_code(tmp_path):
    edits = [({}, 1), ({"extra": 2}, 3), ({"step": 5}, 5), ({"factor": 7}, 7)]
    for edit, expected in edits:
        result = cli_json("run", write(tmp_path, **edit))
        assert result["stats"]["Cell.total"]["count"] == 4 * expected


def test_jobs_that_share_a_cache_compile_once_and_a_warm_run_needs_no_numba(tmp_path):
    command = [*PDES, "run", write(tmp_path), "-n", "2"]
    with started(command) as first, started(command) as second:
        notes = [job.communicate(timeout=180)[1] for job in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0)
    assert "".join(notes).count("compiling the model (Cell)") == 1
    warm = execute([PDES[0], "-X", "importtime", *PDES[1:], "run", tmp_path / "cell.py"])
    assert warm.returncode == 0
    assert "compiling" not in warm.stderr
    for heavy in ("numba", "mpi4py", "scipy", "matplotlib"):
        assert f" {heavy}\n" not in warm.stderr
