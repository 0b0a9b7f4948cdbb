"""Saves a run's checkpoints, and loads the one that it resumes from."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

from pdes._version import VERSION
from pdes.errors import InputError
from pdes.runtime.agreement import fingerprint, mathematics_fingerprint, together
from pdes.runtime.checkpoint import state
from pdes.runtime.checkpoint.folder import Folder, Manifest
from pdes.runtime.checkpoint.identity import identity_of, require_same_identity
from pdes.runtime.checkpoint.streams import StreamCopies, read_streams
from pdes.runtime.files import LOG_STREAM, Destinations
from pdes.runtime.options import has_python_lps
from pdes.runtime.rank import Plan, Rank
from pdes.transport.base import Team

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
        require_same_identity(plan, self.manifest, identity_of(plan))
        if plan.options.until < self.manifest["time"]:
            until, saved = plan.options.until, self.manifest["time"]
            raise InputError(f"until is {until:g}, but the checkpoint is already at t={saved:g}")

    def load(self, rank: Rank) -> None:
        """Give a rank its LPs' state, from just the parts that can hold any."""
        manifest, ids = self.manifest, rank.population.ids
        is_same_partition = manifest["partition"] == fingerprint(rank.plan.owners)
        for number, part in enumerate(manifest["parts"] if len(ids) else ()):
            overlaps = part["first_lp"] <= ids[-1] and ids[0] <= part["last_lp"]
            if number == rank.transport.rank if is_same_partition else overlaps:
                data = self.folder.read_part(manifest["generation"], number, part["sha256"])
                state.restore(rank, data)
        if manifest["stop"]:
            rank.ledger.stop_at(tuple(manifest["stop"]))


class Keeper:
    """Its methods are called on every rank together."""

    def __init__(self, team: Team, plan: Plan, origin: Origin | None) -> None:
        assert plan.options.checkpoint is not None
        self._team, self._plan, self._origin = team, plan, origin
        self._folder = Folder(plan.options.checkpoint)
        self._goes_on_in_place = origin is not None and _is_same(origin.folder, self._folder)
        self._generation = origin.manifest["generation"] if origin else 0
        self._streams = StreamCopies(self._folder, [])
        self._constants: Manifest = {}

    def prepare(self, destinations: Destinations, cleanup: contextlib.ExitStack) -> None:
        """On rank 0 alone: claim the folder, and have the output copied into it."""
        plan, origin, options = self._plan, self._origin, self._plan.options
        cleanup.enter_context(self._folder.claimed(options.force or self._goes_on_in_place))
        self._constants = {
            "version": VERSION,
            "model": plan.model._recipe,
            "identity": identity_of(plan),
            "mathematics": mathematics_fingerprint(),
            "partition": fingerprint(plan.owners),
            "options": {name: getattr(options, name) for name in FIXED_OPTIONS},
            "until": options.until if options.until < math.inf else None,
            "checkpoint_every": options.checkpoint_every,
            "is_traced": options.trace is not None,
        }
        if origin and self._goes_on_in_place:
            self._streams = StreamCopies(self._folder, origin.manifest["streams"])
        else:
            # Until there is a state, resuming starts from the beginning.
            nothing: Manifest = {
                "time": 0.0,
                "stop": None,
                "counts": {},
                "samples": None,
                "streams": [],
            }
            self._folder.commit(self._constants | nothing | {"generation": 0, "parts": []})
            for piece in read_streams(origin.folder, origin.manifest["streams"]) if origin else ():
                self._streams.append(*piece)
        destinations.copy_to = self._streams.append

    def save(self, ranks: list[Rank], progress: dict[str, Any]) -> None:
        """Save ranks whose kernels are done. `progress` is needed on rank 0 alone."""
        self._generation += 1
        with together(self._team):
            written = [self._write_part(rank) for rank in ranks]
        parts = [part for some in self._team.gather(written) for part in some]
        with together(self._team):
            if self._team.rank == 0:
                stop = min(tuple(part.pop("stop")) for part in parts)
                manifest = self._constants | progress
                manifest |= {"stop": stop if stop[0] < math.inf else None, "parts": parts}
                manifest |= {"generation": self._generation, "streams": self._streams.sync()}
                self._folder.commit(manifest)

    def _write_part(self, rank: Rank) -> dict[str, Any]:
        ids, data = rank.population.ids, state.capture(rank)
        return {
            "sha256": self._folder.write_part(self._generation, rank.transport.rank, data),
            "first_lp": int(ids[0]) if len(ids) else 0,
            "last_lp": int(ids[-1]) if len(ids) else -1,
            "stop": rank.ledger.horizon,
        }


def replay_output(origin: Origin, destinations: Destinations) -> None:
    """Begin the run's files with what was written before. A log on stderr is not repeated."""
    for name, header, text in read_streams(origin.folder, origin.manifest["streams"]):
        if name != LOG_STREAM or destinations.has_file(name):
            destinations.append(name, header, text)


def _is_same(a: Folder, b: Folder) -> bool:
    return a.path.resolve() == b.path.resolve()
