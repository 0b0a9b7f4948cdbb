"""Tells whether a model is the one that a checkpoint was made from.

These fingerprints are stored, so they cover only what the modeller wrote, and never anything that
another version of pdes or Python could do differently.
"""

from __future__ import annotations

import logging
from typing import Any

from pdes._version import VERSION
from pdes.errors import InputError
from pdes.runtime.agreement import fingerprint, mathematics_fingerprint, model_parts
from pdes.runtime.checkpoint.folder import Manifest
from pdes.runtime.rank import Plan

_log = logging.getLogger("pdes")

CODE = "handlers or constants"


def identity_of(plan: Plan) -> dict[str, str]:
    parts: dict[str, Any] = model_parts(plan.model)
    parts["fields"] = [
        (compiled.schema.name, sorted(compiled.schema.fields.keys() - {"rng"}))
        for compiled in plan.program.classes
    ]
    parts["payloads"] = sorted((slot.label, slot.size) for slot in plan.program.slots)
    parts[CODE] = [sorted(compiled.written) for compiled in plan.program.classes]
    return {name: fingerprint(part) for name, part in parts.items()}


def require_same_identity(plan: Plan, manifest: Manifest, identity: dict[str, str]) -> None:
    # The models that come with pdes may be reworded between versions, but keep their behaviour.
    is_ours = all(c.schema.cls.__module__.startswith("pdes_models.") for c in plan.program.classes)
    excused = {CODE} if is_ours and manifest["version"] != VERSION else set()
    for part, saved in manifest["identity"].items():
        if identity[part] != saved and part not in excused:
            raise InputError(f"the model has changed since the checkpoint: its {part} differ")
    if manifest["mathematics"] != mathematics_fingerprint():
        _log.warning(
            "log, exp or pow give different last bits here than where the checkpoint was made, so "
            "the result may differ from that of an uninterrupted run"
        )
