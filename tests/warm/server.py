"""Does the slow imports once, and then forks for each client until its input is closed."""

import contextlib
import ctypes
import fcntl
import gc
import importlib
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import threading
import traceback
import types

import numpy as np

from pdes.analysis.report.page import drawing, to_svg
from pdes.kernels.setup import PROTOCOLS
from pdes.native.struct import layout_of

PRELOADED = (
    "pdes.cli.commands.compare",
    "pdes.cli.commands.experiment",
    "pdes.cli.commands.run",
    "pdes.compiler.backend.build",
    "pdes.compiler.processes.expansion",
    "pdes_models.queueing",
    "rich.console",
    "rich.table",
    "scipy.stats",
)
MOST_FILES = 64


def serve(listener):
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                try:
                    listener.close()
                    attend(connection)
                finally:
                    os._exit(0)


def attend(connection):
    """Run a client's program and report its status. If the client dies first, end the program."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    files = socket.recv_fds(connection, 1, MOST_FILES)[1]
    *request, numbers = marshal.load(connection.makefile("rb"))
    if (program := os.fork()) == 0:
        os.setsid()
        os.close(connection.detach())
        take_over(files, numbers)
        # MPICH tells its launcher that all went well from a handler that `os._exit` would skip.
        ctypes.CDLL(None).exit(run(*request))
    for file in files:
        os.close(file)

    def end_with_client():
        connection.recv(1)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(program, signal.SIGKILL)

    ending = threading.Thread(target=end_with_client)
    ending.start()
    status = os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])
    with contextlib.suppress(BrokenPipeError):
        connection.sendall(marshal.dumps(status))
    ending.join()


def take_over(files, numbers):
    """Give the files the numbers that they have in the client, since launchers name them so."""
    copies = [fcntl.fcntl(file, fcntl.F_DUPFD, max(*files, *numbers) + 1) for file in files]
    for file in files:
        os.close(file)
    for copy, number in zip(copies, numbers, strict=True):
        os.dup2(copy, number)
        os.close(copy)


def run(arguments, folder, environment, cores):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.sched_setaffinity(0, cores)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    np.random.seed()
    status = 0
    try:
        interpret(arguments)
    except SystemExit as leaving:
        status = leaving.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_initialized():
        mpi.Finalize()
    return status


def interpret(arguments):
    is_safe = arguments[0] == "-P"
    match arguments[is_safe:]:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code, *rest]:
            sys.argv = ["-c", *rest]
            main = sys.modules["__main__"] = types.ModuleType("__main__")
            exec(code, vars(main))
        case [script, *rest]:
            sys.argv = [script, *rest]
            sys.path[:0] = [] if is_safe else [os.path.dirname(script)]
            runpy.run_path(script, run_name="__main__")


def warm_up():
    for name in PRELOADED:
        importlib.import_module(name)
    for protocol in PROTOCOLS.values():
        layout_of(protocol)
    with drawing(height=1) as figure:
        figure.subplots()
        to_svg(figure)
    gc.freeze()


if __name__ == "__main__":
    warm_up()
    # The system then collects the ended forks.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    sys.executable = sys.argv[2]
    serve(socket.socket(fileno=int(sys.argv[1])))
