"""Saves a run's checkpoints."""

from __future__ import annotations

import contextlib
import math
from typing import Any

from pdes.checkpoint import state
from pdes.checkpoint.fingerprints import mathematics_fingerprint
from pdes.checkpoint.folder import Folder, Manifest
from pdes.checkpoint.identity import identity_of
from pdes.checkpoint.origin import FIXED_OPTIONS, Origin
from pdes.checkpoint.streams import StreamCopies, read_streams
from pdes.errors import RunError
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.destinations import Destinations
from pdes.results.sharing import require_shared
from pdes.transport.base import Team
from pdes.transport.failures import together


class CheckpointWriter:
    """Its methods are called on every rank together."""

    def __init__(self, team: Team, plan: Plan, origin: Origin | None) -> None:
        assert plan.options.checkpoint is not None
        self._team, self._plan, self._origin = team, plan, origin
        self._folder = Folder(plan.options.checkpoint)
        self._goes_on_in_place = origin is not None and _is_same(origin.folder, self._folder)
        self._generation = origin.manifest["generation"] if origin else 0
        self._streams = StreamCopies(self._folder, [])
        self._constants: Manifest = {}

    def prepare(self, destinations: Destinations | None, cleanup: contextlib.ExitStack) -> None:
        """Claim the folder, and have the output that rank 0 gets copied into it."""
        with together(self._team):
            if destinations:
                is_forced = self._plan.options.force or self._goes_on_in_place
                cleanup.enter_context(self._folder.claimed(is_forced))
        require_shared(self._team, self._folder.path, "checkpoints need")
        with together(self._team):
            if destinations:
                self._begin()
                destinations.copy_to = self._streams.append

    def _begin(self) -> None:
        plan, origin, options = self._plan, self._origin, self._plan.options
        self._constants = identity_of(plan) | {
            "model": plan.model._recipe,
            "mathematics": mathematics_fingerprint(),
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

    def save(self, ranks: list[Rank], progress: dict[str, Any]) -> None:
        """Save ranks whose kernels are done. `progress` is needed on rank 0 alone."""
        self._generation += 1
        try:
            self._save(ranks, progress)
        except RunError:
            if self._team.rank == 0:
                self._folder.remove_unfinished()
            raise

    def _save(self, ranks: list[Rank], progress: dict[str, Any]) -> None:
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
        entry = self._folder.write_part(self._generation, rank.transport.rank, state.capture(rank))
        return entry | {"stop": rank.uncommitted.horizon}


def _is_same(a: Folder, b: Folder) -> bool:
    return a.path.resolve() == b.path.resolve()
