"""The checkpoint that a run goes on from."""

from __future__ import annotations

from dataclasses import dataclass

from pdes.checkpoint import state
from pdes.checkpoint.fingerprints import fingerprint
from pdes.checkpoint.folder import Folder, Manifest
from pdes.checkpoint.identity import require_same_identity
from pdes.checkpoint.migrations import convert_state, migrations_since
from pdes.checkpoint.streams import read_streams
from pdes.errors import InputError
from pdes.rank.options import has_python_lps
from pdes.rank.output import LOG_STREAM
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.files import Destinations

# The options that decide the answer, and that a resumed run therefore takes from its checkpoint.
FIXED_OPTIONS = ("seed", "replication", "antithetic", "warmup", "sample")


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

    def load(self, rank: Rank) -> None:
        """Give a rank its LPs' state, from just the parts that can hold any."""
        manifest, ids = self.manifest, rank.population.ids
        migrations = migrations_since(manifest.get("revisions", {}), rank.plan)
        is_same_partition = manifest["partition"] == fingerprint(rank.plan.owners.whole())
        for number, part in enumerate(manifest["parts"] if len(ids) else ()):
            overlaps = part["first_lp"] <= ids[-1] and ids[0] <= part["last_lp"]
            if number == rank.transport.rank if is_same_partition else overlaps:
                data = self.folder.read_part(manifest["generation"], number, part["sha256"])
                convert_state(migrations, data, rank.plan)
                state.restore(rank, data)
                for finish in filter(None, (each.after_restoring for each in migrations)):
                    finish(data, rank, manifest["time"])
        if manifest["stop"]:
            rank.uncommitted.stop_at(tuple(manifest["stop"]))


def replay_output(origin: Origin, destinations: Destinations) -> None:
    """Begin the run's files with what was written before. A log on stderr is not repeated."""
    for name, header, text in read_streams(origin.folder, origin.manifest["streams"]):
        if name != LOG_STREAM or destinations.has_file(name):
            destinations.append(name, header, text)
