"""Tells whether a model is the one that a checkpoint was made from.

These fingerprints are stored, so they cover only what the modeller wrote, and never anything that
another version of pdes or Python could do differently.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

from pdes._version import VERSION
from pdes.checkpoint.definitions import definitions, field_types
from pdes.checkpoint.fingerprints import fingerprint, mathematics_fingerprint, model_parts
from pdes.checkpoint.folder import Manifest
from pdes.checkpoint.migrations import migrations_since, revert_parts, revisions_of
from pdes.errors import InputError
from pdes.rank.plan import Plan

_log = logging.getLogger("pdes")

CODE = "handlers or constants"
TYPES = "types of fields or payloads"
DEFINITIONS = "helpers, defaults or records"


def parts_of(plan: Plan) -> dict[str, Any]:
    parts: dict[str, Any] = model_parts(plan.model)
    parts["fields"] = [
        (compiled.schema.name, sorted(compiled.schema.fields.keys() - {"rng"}))
        for compiled in plan.program.classes
    ]
    parts["payloads"] = sorted((slot.label, slot.size) for slot in plan.program.slots)
    parts[CODE] = [sorted(compiled.written) for compiled in plan.program.classes]
    # Checkpoints of 0.1.0 lack these two, and are judged by the others alone.
    parts[TYPES] = [field_types(compiled) for compiled in plan.program.classes]
    parts[DEFINITIONS] = [definitions(compiled) for compiled in plan.program.classes]
    return parts


def identity_of(plan: Plan) -> dict[str, Any]:
    """Return the entries by which a stored manifest recognises its model."""
    identity = {name: fingerprint(part) for name, part in parts_of(plan).items()}
    return {"version": VERSION, "revisions": revisions_of(plan), "identity": identity}


def changed_part(plan: Plan, stored: Mapping[str, Any]) -> str | None:
    """Name a part in which the model differs from the one that `identity_of` gave `stored` for."""
    parts, migrations = parts_of(plan), migrations_since(stored.get("revisions", {}), plan)
    revert_parts(migrations, parts, plan)
    # The models that come with pdes may be reworded between versions, but keep their behaviour.
    is_ours = all(c.schema.cls.__module__.startswith("pdes_models.") for c in plan.program.classes)
    if is_ours and (migrations or stored.get("version") != VERSION):
        parts = {n: part for n, part in parts.items() if n not in (CODE, TYPES, DEFINITIONS)}
    saved = stored["identity"]
    return next((n for n in parts if n in saved and fingerprint(parts[n]) != saved[n]), None)


def require_same_identity(plan: Plan, manifest: Manifest) -> None:
    if part := changed_part(plan, manifest):
        raise InputError(f"the model has changed since the checkpoint: its {part} differ")
    if manifest["mathematics"] != mathematics_fingerprint():
        _log.warning(
            "log, exp or pow give different last bits here than where the checkpoint was made, so "
            "the result may differ from that of an uninterrupted run"
        )
