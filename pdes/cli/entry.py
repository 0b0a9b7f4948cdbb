"""The `pdes` command: finds the subcommand, and turns errors into messages and exit statuses."""

from __future__ import annotations

import gc
import importlib
import io
import logging
import os
import pkgutil
import sys
import time

import click

from pdes._version import VERSION
from pdes.cli import commands
from pdes.errors import Error, InputError, printable, unknown
from pdes.launch.environment import launched
from pdes.launch.world import INTERRUPTED
from pdes.transport.failures import is_agreed

COMMANDS = sorted(module.name for module in pkgutil.iter_modules(commands.__path__))
FAILED, BAD_INPUT = 1, 2
# A launcher may end all ranks when one exits, so the others give rank 0 time to say why.
GRACE_SECONDS = 1.0


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise InputError(unknown("command", cmd_name, COMMANDS))
        command: click.Command = importlib.import_module(f"pdes.cli.commands.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="pdes", message="%(prog)s %(version)s")
def _pdes() -> None:
    """Parallel discrete-event simulation: one model, three kernels, one answer."""


def main() -> None:
    # What has been imported lives to the end, so the search for garbage can pass it over.
    gc.freeze()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("pdes")
    logger.addHandler(handler := logging.StreamHandler())
    handler.setFormatter(_Notes())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        status = _pdes.main(prog_name="pdes", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = BAD_INPUT
    except click.ClickException as error:
        status = _fail(error, error.format_message(), BAD_INPUT)
    except Error as error:
        status = _fail(error, str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
    except click.Abort:
        print("pdes: interrupted\n" * (launched().rank == 0), end="", file=sys.stderr)
        status = INTERRUPTED
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _fail(error: Exception, message: str, status: int) -> int:
    """Say once what went wrong. Every rank comes here with the same error."""
    mpi = sys.modules.get("mpi4py.MPI")
    rank = mpi.COMM_WORLD.rank if mpi and is_agreed(error) else launched().rank
    if rank == 0:
        print(f"error: {printable(message)}", file=sys.stderr, flush=True)
    elif not is_agreed(error):
        time.sleep(GRACE_SECONDS)
    return status


class _Notes(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "warning" if record.levelno >= logging.WARNING else "pdes"
        return f"{prefix}: {printable(record.getMessage())}"
