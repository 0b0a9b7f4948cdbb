"""Runs the `pdes` command, or a script, in a fork of a process that has done the slow imports."""

import contextlib
import gc
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "pdes.cli.commands.run",
        "pdes.compiler.backend.build",
        "pdes.compiler.processes.expansion",
        "matplotlib.backends.backend_svg",
        "matplotlib.figure",
        "matplotlib.style",
        "rich.console",
        "rich.table",
        "scipy.stats",
    ]
)


def run_forked(command, timeout, cwd=None, env=None):
    """Like `subprocess.run`. Variables that Python itself reads at its start have no effect."""
    words, environment = [*map(str, command)], os.environ | (env or {})
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "stdout"), Path(folder, "stderr")
        process = _FORKS.Process(target=_command, args=(words, cwd, environment, streams))
        process.start()
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(words, timeout)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        return subprocess.CompletedProcess(words, process.exitcode, *map(Path.read_text, streams))


def _command(words, cwd, environment, streams):
    os.setsid()
    os.chdir(cwd or ".")
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    sys.argv = words
    if words[0] == "pdes":
        from pdes.cli import main

        main()
    else:
        gc.freeze()
        sys.path.insert(0, os.path.dirname(words[0]))
        runpy.run_path(words[0], run_name="__main__")
