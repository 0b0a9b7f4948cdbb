"""Runs the `pdes` command in a fork of a process that has done the slow imports already."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        __name__,
        "pdes.cli.commands.run",
        "pdes.compiler.backend.build",
        "matplotlib.backends.backend_svg",
        "matplotlib.figure",
        "rich.table",
        "scipy.stats",
    ]
)


def run_forked(arguments, timeout, cwd=None, env=None):
    """Like `subprocess.run`. Variables that Python itself reads at its start have no effect."""
    words, environment = ["pdes", *map(str, arguments)], os.environ | (env or {})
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
    from pdes.cli import main

    os.setsid()
    os.chdir(cwd or ".")
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    sys.argv = words
    main()
