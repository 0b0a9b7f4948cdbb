"""The checkpoint that a run goes on from."""

from __future__ import annotations

from dataclasses import dataclass

from pdes.checkpoint import state
from pdes.checkpoint.folder import Folder, Manifest
from pdes.checkpoint.identity import require_same_identity
from pdes.checkpoint.migrations import convert_state, migrations_since
from pdes.checkpoint.splitting import split_state
from pdes.checkpoint.streams import read_streams
from pdes.errors import InputError
from pdes.rank.options import has_python_lps
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.destinations import Destinations
from pdes.transport.base import Team
from pdes.transport.failures import together

# The options that decide the answer, and that a resumed run therefore takes from its checkpoint.
FIXED_OPTIONS = ("seed", "replication", "antithetic", "warmup", "sample", "watch")


@dataclass(frozen=True)
class Origin:
    """The checkpoint that a run goes on from."""

    folder: Folder
    manifest: Manifest
    is_trusted: bool = False

    def check(self, plan: Plan) -> None:
        if has_python_lps(plan.model) and not self.is_trusted:
            raise InputError(
                "the state of Python LPs is pickled, and loading a pickle can run any code; "
                "if you trust this checkpoint, add --trust (or trust=True)"
            )
        require_same_identity(plan, self.manifest)
        if plan.options.until < self.manifest["time"]:
            until, saved = plan.options.until, self.manifest["time"]
            raise InputError(f"until is {until:g}, but the checkpoint is already at t={saved:g}")

    def load(self, team: Team, ranks: list[Rank]) -> None:
        """Give this process's ranks their state. Each part is read once, and handed out."""
        manifest, plan = self.manifest, ranks[0].plan
        migrations = migrations_since(manifest.get("revisions", {}), plan)
        for first in range(0, len(manifest["parts"]), team.size):
            pieces = {}
            with together(team):
                if (number := first + team.rank) < len(manifest["parts"]):
                    checksum = manifest["parts"][number]["sha256"]
                    part = self.folder.read_part(manifest["generation"], number, checksum)
                    convert_state(migrations, part, plan)
                    pieces = split_state(part, plan.owners)
            if team.size > 1:
                arrived = [(ranks[0], piece) for piece in team.exchange(pieces)]
            else:
                arrived = [(ranks[number], piece) for number, piece in pieces.items()]
            with together(team):
                for rank, piece in arrived:
                    state.restore(rank, piece)
                    for finish in filter(None, (each.after_restoring for each in migrations)):
                        finish(piece, rank, manifest["time"])
        for rank in ranks if manifest["stop"] else ():
            rank.uncommitted.stop_at(tuple(manifest["stop"]))


def replay_output(origin: Origin, destinations: Destinations) -> None:
    """Begin the run's files with what was written before."""
    for piece in read_streams(origin.folder, origin.manifest["streams"]):
        destinations.replay(*piece)
