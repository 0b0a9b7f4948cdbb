"""A stand-in for `python` that runs each program in a fork of a process with the imports done.

The tests start hundreds of ranks, and importing would take most of their time. Tests of signals,
of start-up and of the answer over MPI use the real interpreter.
"""

import atexit
import functools
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent


@functools.cache
def warm_python():
    """Return the stand-in's path. Variables that Python itself reads at its start do nothing."""
    folder = tempfile.TemporaryDirectory()
    address, path = f"{folder.name}/socket", Path(folder.name, "python")
    client = shlex.join([sys.executable, "-IS", str(HERE / "client.py"), address])
    path.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
    path.chmod(0o700)
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        command = [sys.executable, "-P", HERE / "server.py", str(listener.fileno()), path]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
    atexit.register(folder.cleanup)
    atexit.register(server.communicate)
    return str(path)
