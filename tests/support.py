"""Ways to run a model that many tests share."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from warm import warm_python

import pdes
from pdes.compiler.program import _field_kinds, plan_program
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

MODELS = Path(__file__).parent / "models"
PDES = [sys.executable, "-P", "-m", "pdes"]
TIME_LIMIT = 180

PARALLEL_KERNELS = {
    "conservative": {"kernel": "conservative"},
    "aggressive": {"kernel": "timewarp", "cancellation": "aggressive"},
    "lazy": {"kernel": "timewarp", "cancellation": "lazy"},
    "auto": {"kernel": "auto", "forced_moves": 0.01},
    "coasting": {"kernel": "timewarp", "state_interval": 4, "forced_rollbacks": 0.3},
}


@contextlib.contextmanager
def started(command, env=None, **options):
    """Start a program in a process group of its own, which is ended on the way out."""
    with subprocess.Popen(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
        start_new_session=True,
        # A shell's background job would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def execute(command, timeout=TIME_LIMIT, **options):
    with started(command, **options) as process:
        stdout, stderr = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def cli(*arguments, launcher=(), **options):
    return execute([*launcher, warm_python(), *PDES[1:], *arguments], **options)


def cli_json(*arguments, **options):
    done = cli(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def answer(result):
    """The part of a result, or of its JSON, that no kernel may change."""
    summary = result.to_dict() if isinstance(result, pdes.Result) else result
    return summary["digest"], summary["events"]["committed"], summary["end_time"], summary["stats"]


def simulated(model, ranks, network_seed=0, **settings):
    """Run on several ranks in this process, with small batches so that they get out of step."""
    settings = {"partition": "round-robin", "batch": 16} | settings
    return run_simulated(model, Network(ranks, network_seed), **settings)


def planning_once():
    """Return a patch under which the source of a set of LP classes is read only once.

    Reading it takes longer than a short run. The patch remembers from one use to the next.
    """
    programs = {}

    def plan(model, *, interpret):
        schemas = model._schemas.values()
        key = interpret, *((each.cls, *_field_kinds(each, model).values()) for each in schemas)
        if key not in programs:
            programs[key] = plan_program(model, interpret=interpret)
        return programs[key]

    return mock.patch("pdes.rank.plan.plan_program", plan)


def one_answer(model, ranks=(2, 3), **settings):
    """Check every kernel against the sequential one, and return all results by kernel and ranks."""
    with planning_once():
        reference = pdes.run(model, kernel="sequential", **settings)
        results = {("sequential", 1): reference}
        for (name, kernel), count in itertools.product(PARALLEL_KERNELS.items(), ranks):
            result = results[name, count] = simulated(model, count, count, **kernel, **settings)
            assert answer(result) == answer(reference), (name, count)
            np.testing.assert_equal(result.tables, reference.tables)
    return results
