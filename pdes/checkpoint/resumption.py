"""Works out the options of a resumed run from its checkpoint and from what the user gives."""

from __future__ import annotations

import math
import os
from typing import Any

from pdes.checkpoint.folder import Folder
from pdes.checkpoint.origin import FIXED_OPTIONS, Origin
from pdes.errors import InputError
from pdes.rank.options import PathLike
from pdes.transport.base import Team
from pdes.transport.failures import together


def open_origin(team: Team, directory: PathLike, trust: bool = False) -> Origin:
    folder, manifest = Folder(directory), None
    with together(team):
        if team.rank == 0:
            manifest = folder.read_manifest()
    return Origin(folder, team.broadcast(manifest), trust)


def resumed_settings(origin: Origin, given: dict[str, Any]) -> dict[str, Any]:
    manifest = origin.manifest
    given = {name: value for name, value in given.items() if name != "until" or value is not None}
    for name in given.keys() & FIXED_OPTIONS:
        raise InputError(f"{name} cannot change when a run resumes")
    if given.get("trace") is not None and not manifest["is_traced"]:
        raise InputError("the run was not traced from its start, so it cannot be traced now")
    settings = {"until": math.inf if manifest["until"] is None else manifest["until"]}
    settings |= {"checkpoint": origin.folder.path} | manifest["options"] | given
    if settings["checkpoint"] is not None:
        settings.setdefault("checkpoint_every", manifest["checkpoint_every"])
        if manifest["is_traced"] and settings.get("trace") is None:
            # The checkpoint's own copy must stay whole, for a later run that asks for it.
            settings["trace"] = os.devnull
    return settings
