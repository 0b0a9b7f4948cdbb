"""Lets this version take up what earlier versions stored.

A checkpoint names its state by class and field, and holds fingerprints of its model. When a
built-in model or the process scheduler changes either, it gets a `Migration` here. Going back
through the migrations gives the fingerprints that the earlier version saw, and going forward
turns its state into today's.
"""

from __future__ import annotations

import fnmatch
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdes.checkpoint import released_processes
from pdes.errors import InputError
from pdes.modeling.computed import Computed
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank

Data = dict[str, Any]


@dataclass(frozen=True)
class Migration:
    """What one revision changed. In "Class.field", the class may be a base, and * is any text."""

    # These start with the value that building the model gives them.
    added_fields: tuple[str, ...] = ()
    # From "Class.new_name" to the earlier name.
    renamed_fields: Mapping[str, str] = field(default_factory=dict)
    # From "Class.handler" to the earlier size of its payload in bytes, or None if it is new.
    handlers: Mapping[str, int | None] = field(default_factory=dict)
    # For all else, these change in place what `identity.parts_of` and `state.capture` return.
    earlier_parts: Callable[[Data, Plan], None] | None = None
    convert_state: Callable[[Data, Plan], None] | None = None
    # This works on a rank whose LPs have been restored from a part, at the checkpoint's time.
    after_restoring: Callable[[Data, Rank, float], None] | None = None


def _without_computed_routes(parts: Data, plan: Plan) -> None:
    """A large `network` had one table of routes, and now has one for each station."""
    if any(isinstance(group._values.get("routes"), Computed) for group in plan.model._groups):
        del parts["field values"]


def _without_links(parts: Data, plan: Plan) -> None:
    """A network's links follow from its stations' fields, which are compared too."""
    del parts["links"]


def _with_weaker_promises(part: Data, plan: Plan) -> None:
    """Times that are now rounded to decimals could fall just short of what was promised."""
    for saved in part["classes"].values():
        for name in saved["numbers"].keys() & {"(promise).time", "(promise).delay"}:
            saved["numbers"][name] = np.zeros_like(saved["numbers"][name])


# Stations of networks in which times can coincide defer their admissions and choices.
_RULE_FOR_AN_INSTANT = Migration(
    added_fields=(
        *("Instants.*_step", "Instants.will_*", "Instants.arrived", "Instants.admitted"),
        *("Instants.sorter", "Instants.entrance_count", "OrderedInstants.expired"),
        *("Idling.*_on_duty", "Idling.is_idle", "Idling.change*"),
    ),
    handlers=dict.fromkeys(("Instants.settle", "Instants.choose", "Idling.notice_change")),
    earlier_parts=_without_links,
    convert_state=_with_weaker_promises,
)


def _add_sums(part: Data, plan: Plan) -> None:
    """Tallies kept no sum, so it starts from the count times the mean."""
    for saved in part["classes"].values():
        numbers = saved["numbers"]
        for tally in [n.removesuffix("._squares") for n in numbers if n.endswith("._squares")]:
            numbers.setdefault(
                f"{tally}._sum", numbers[f"{tally}._count"] * numbers[f"{tally}._mean"]
            )


# By the package or module that defines an LP class or one of its bases, and the oldest first. A
# revision is the number of migrations so far. The scheduler's hidden fields belong to `pdes`.
MIGRATIONS: dict[str, list[Migration]] = {
    "pdes": [
        Migration(convert_state=_add_sums),
        Migration(
            earlier_parts=released_processes.earlier_parts,
            after_restoring=released_processes.take_up,
        ),
    ],
    "pdes_models.cellular": [],
    "pdes_models.epidemic": [],
    "pdes_models.inventory": [],
    "pdes_models.machine_shop": [],
    "pdes_models.packet_network": [],
    "pdes_models.phold": [],
    "pdes_models.queue_events": [],
    "pdes_models.queue_processes": [],
    "pdes_models.queueing": [_RULE_FOR_AN_INSTANT],
    "pdes_models.roundabout": [],
    "pdes_models.queueing.station": [Migration(earlier_parts=_without_computed_routes)],
}

# Modules that the pickled state of Python LPs can name, and where their contents are now.
MOVED_MODULES = {
    "pdes.processes.host": "pdes.modeling.processes.members",
    "pdes.processes.objects": released_processes.__name__,
    "pdes.processes.scheduler": released_processes.__name__,
}


def revisions_of(plan: Plan) -> dict[str, int]:
    modules = {base.__module__ for c in plan.program.classes for base in c.schema.cls.__mro__}
    return {
        owner: len(migrations)
        for owner, migrations in MIGRATIONS.items()
        if any(f"{module}.".startswith(f"{owner}.") for module in modules)
    }


def migrations_since(saved: Mapping[str, int], plan: Plan) -> list[Migration]:
    """`saved` is what `revisions_of` gave then. The first release stored none."""
    due = []
    for owner, revision in revisions_of(plan).items():
        if saved.get(owner, 0) > revision:
            raise InputError(f"this was stored by a later version of {owner}; upgrade pdes")
        due += MIGRATIONS[owner][saved.get(owner, 0) :]
    return due


def revert_parts(migrations: list[Migration], parts: Data, plan: Plan) -> None:
    """Make the parts of a model's identity what they were before the migrations."""
    classes = {compiled.schema.name: compiled.schema.cls for compiled in plan.program.classes}
    for migration in reversed(migrations):
        for name, fields in parts["fields"]:
            fields[:] = sorted(_earlier_names(migration, classes[name], fields).values())
        for group, values in zip(plan.model._groups, parts.get("field values", ()), strict=False):
            earlier = _earlier_names(migration, group._schema.cls, [name for name, _ in values])
            values[:] = sorted((earlier[name], v) for name, v in values if name in earlier)
        sizes = ((label, migration.handlers.get(label, size)) for label, size in parts["payloads"])
        parts["payloads"] = [(label, size) for label, size in sizes if size is not None]
        if migration.earlier_parts:
            migration.earlier_parts(parts, plan)


def convert_state(migrations: list[Migration], part: Data, plan: Plan) -> None:
    """Make one rank's saved state what this version would have saved."""
    for migration in migrations:
        for compiled in plan.program.classes:
            saved = part["classes"].get(compiled.schema.name, {})
            new_names = {
                old: name.partition(".")[2]
                for name, old in migration.renamed_fields.items()
                if _is_named(name, compiled.schema.cls, name.partition(".")[2])
            }
            for kind in saved.keys() & {"numbers", "items"}:
                paths = ((path.partition("."), column) for path, column in saved[kind].items())
                saved[kind] = {new_names.get(n, n) + dot + rest: c for (n, dot, rest), c in paths}
        if migration.convert_state:
            migration.convert_state(part, plan)


def _earlier_names(migration: Migration, cls: type, fields: list[str]) -> dict[str, str]:
    """Return the earlier name of each field that was there before."""
    renamed = migration.renamed_fields.items()
    return {
        name: next((old for new, old in renamed if _is_named(new, cls, name)), name)
        for name in fields
        if not any(_is_named(added, cls, name) for added in migration.added_fields)
    }


def _is_named(pattern: str, cls: type, name: str) -> bool:
    return any(fnmatch.fnmatchcase(f"{base.__name__}.{name}", pattern) for base in cls.__mro__)
