"""`pdes doctor`."""

from __future__ import annotations

import platform
import statistics
from collections import Counter
from importlib.metadata import version

import click

from pdes._version import VERSION
from pdes.checkpoint.fingerprints import mathematics_fingerprint
from pdes.cli import options
from pdes.cli.launch import ensure_ranks
from pdes.compiler import machine
from pdes.compiler.cache import cache_folder
from pdes.errors import InputError
from pdes.launch.environment import launched
from pdes.launch.launcher import find_launcher
from pdes.launch.library import find_library
from pdes.launch.matching import srun_plugins
from pdes.launch.world import joined
from pdes.results.files import require_writable
from pdes.transport.base import Team

ROUND_TRIPS = 200


@click.command("doctor")
@options.ranks
def command(ranks: int | None) -> None:
    """Show the MPI library, launcher, ranks, hosts, compile cache and latency.

    It starts 2 ranks, unless it runs under a launcher or -n says otherwise.
    """
    findings, can_launch = _installation()
    if ranks or (can_launch and not launched().may_have_peers):
        ensure_ranks(ranks or 2)
    with joined() as team:
        places = team.gather([platform.node(), machine.describe(), mathematics_fingerprint()])
        latency = _latency(team)
        if team.rank != 0:
            return
    hosts, processors, mathematics = (Counter(column) for column in zip(*places, strict=True))
    findings["ranks"] = str(team.size)
    findings["hosts"] = ", ".join(f"{host} ({count})" for host, count in hosts.items())
    findings["processor types"] = str(len(processors))
    is_uniform = len(mathematics) == 1
    findings["log, exp, pow"] = "the same on all ranks" if is_uniform else "DIFFER between ranks"
    findings["compile cache"] = _cache()
    if team.size > 1:
        findings["latency"] = f"{latency * 1e6:.1f} µs one way, from rank 0 to rank {team.size - 1}"
    for name, finding in findings.items():
        click.echo(f"{name:<16} {finding}")


def _installation() -> tuple[dict[str, str], bool]:
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mpi4py"))
    findings = {"pdes": f"{VERSION} on Python {platform.python_version()}, {packages}"}
    missing = "MPI library"
    try:
        findings[missing] = str(find_library())
        findings["under Slurm"] = f"srun --mpi={srun_plugins(find_library())[0]}"
        missing = "launcher"
        findings[missing] = find_launcher()
    except InputError as error:
        return findings | {missing: f"none: {error}"}, False
    return findings, True


def _cache() -> str:
    folder = cache_folder()
    files = list(folder.glob("*.code"))
    try:
        require_writable(folder / "probe", force=True)
    except InputError as error:
        return f"{folder}, {len(files)} entries; {error}"
    return f"{folder}, {len(files)} entries, {sum(f.stat().st_size for f in files) / 2**20:.1f} MiB"


def _latency(team: Team) -> float:
    """Return half the median round trip between the first rank and the last."""
    trips = team.round_trips(ROUND_TRIPS) or [0.0]
    return statistics.median(trips) / 2
