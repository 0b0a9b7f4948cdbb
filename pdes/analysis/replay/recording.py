"""Gathers the page's data from a short sequential run, and from the same under each kernel."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdes._version import VERSION
from pdes.analysis.replay.pictures import Pictures
from pdes.analysis.replay.reference import Reference, run_reference
from pdes.analysis.replay.steps import record_steps
from pdes.analysis.report.sketch import graph_of
from pdes.errors import InputError, RunError
from pdes.modeling.model import Model
from pdes.modeling.values import checked_time
from pdes.placement.partition import assign_ranks
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan

MOST_LPS = 64
DEFAULT_RANKS, MOST_RANKS = 3, 6
# By default a rank may speculate as far beyond GVT as the whole model gets in so many events.
WINDOW_EVENTS = 60
KERNELS: dict[str, dict[str, Any]] = {
    "conservative": {"kernel": "conservative", "protocol": "null-messages"},
    "aggressive": {"kernel": "timewarp", "cancellation": "aggressive"},
    "lazy": {"kernel": "timewarp", "cancellation": "lazy"},
    "auto": {"kernel": "auto"},
}


def record(
    model: Model,
    *,
    ranks: int | None = None,
    start: float = 0.0,
    until: float | None = None,
    partition: Any = "block",
    window: float | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Return all that the page shows, as plain data. `settings` are those of `pdes.run`."""
    if len(model) > MOST_LPS:
        raise InputError(
            f"a replay shows up to {MOST_LPS} LPs, and this model has {len(model):,}; "
            "make it smaller with --set"
        )
    options = checked_options(model, 1, window=window, **settings)
    # Handlers can read their statistics, so the warm-up stays, even if it lies beyond this end.
    if until is not None:
        options = replace(options, until=checked_time(until, "until"))
    if (start := checked_time(start, "the start")) >= options.until:
        raise InputError(f"the start ({start:g}) must be before the end ({options.until:g})")
    owners = assign_ranks(model, ranks or min(DEFAULT_RANKS, len(model)), partition).whole()
    # Ranks without LPs would have nothing to show.
    numbers, dense = np.unique(owners, return_inverse=True)
    graph = graph_of(model, dense.astype(np.int32))
    # Each kernel would repeat what handlers print, and undone events would print too.
    with contextlib.redirect_stdout(io.StringIO()):
        plan, pictures = Plan.of(model, options, 1), Pictures(model)
        reference = run_reference(plan, pictures, start, is_end_given=until is not None)
        if window is None:
            share = min(1, WINDOW_EVENTS / len(reference.events))
            window = float(f"{share * (reference.end - start):.1e}")
        kernels = {}
        for name, kernel in KERNELS.items():
            # With batches of one, each step has at most one event to tell of.
            tuning: dict[str, Any] = {"partition": dense, "batch": 1, "window": window}
            options = checked_options(model, len(numbers), **settings, **kernel, **tuning)
            parallel = Plan.of(model, replace(options, until=reference.until), len(numbers))
            kernels[name] = record_steps(parallel, pictures, reference)
            _require_same_answer(name, kernels[name], reference)
    return {
        "title": model._title,
        "version": VERSION,
        "parameters": model._parameters,
        "seed": options.seed,
        "start": start,
        "end": reference.end,
        "window": window,
        "names": graph["names"],
        "ranks": graph["ranks"],
        "handlers": [slot.label.partition(".")[2] for slot in plan.program.slots],
        "events": reference.events,
        "messages": reference.messages,
        "first_pictures": reference.first_pictures,
        **pictures.tables(graph["links"], reference.messages),
        "kernels": kernels,
    }


def _require_same_answer(name: str, recorded: Mapping[str, Any], reference: Reference) -> None:
    """Each LP must have committed the same events, and have looked the same after each."""

    def by_lp(events: list[dict[str, Any]]) -> list[tuple[Any, ...]]:
        ordered = sorted(events, key=lambda event: event["lp"])
        return [(e["lp"], e["time"], e["handler"], e["picture"]) for e in ordered]

    kept = [event for event in recorded["executions"] if event["undone"] is None]
    if recorded["is_complete"] and by_lp(kept) != by_lp(reference.events):
        raise RunError(
            f"the {name} run differs from the sequential one, so the model or its drawing keeps "
            "state outside its LPs; `pdes check` finds the first difference in a model"
        )
