"""Makes sure that all ranks have built the same model."""

from __future__ import annotations

import logging
from typing import Any

from pdes import errors
from pdes.checkpoint.fingerprints import mathematics_fingerprint, model_parts, quick_fingerprint
from pdes.rank.plan import Plan
from pdes.transport.base import Team
from pdes.transport.failures import together

_log = logging.getLogger("pdes")

_SHARED_OPTIONS = ("kernel", "seed", "replication", "antithetic", "until", "warmup", "sample")


def require_same_model(team: Team, plan: Plan) -> None:
    if team.size == 1:
        return
    ours = _fingerprints(plan) | {"mathematics": mathematics_fingerprint()}
    roots = team.broadcast(ours)
    differing = [part for part in ours if ours[part] != roots[part]]
    if team.any(differing == ["mathematics"]) and team.rank == 0:
        _log.warning(
            "log, exp or pow give different last bits on different ranks, so the result may "
            "depend on the partition; use hosts with one type of processor and one C library"
        )
    with together(team):
        if differing and differing[0] != "mathematics":
            raise errors.InputError(
                f"this rank built another model than rank 0: its {differing[0]} differ. "
                "build() must give the same model every time; seed any randomness in it"
            )


def _fingerprints(plan: Plan) -> dict[str, Any]:
    options = [getattr(plan.options, name) for name in _SHARED_OPTIONS]
    parts = {} if plan.model._is_piece else model_parts(plan.model, is_quick=True)
    parts["handlers or constants"] = plan.program.meaning
    parts["options"] = [options, plan.options.checkpoint is None, plan.options.watch]
    return {name: quick_fingerprint(part) for name, part in parts.items()}
