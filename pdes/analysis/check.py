"""Runs the start of a model under every kernel, and interpreted, and finds any difference."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pdes.checkpoint.fingerprints import fingerprint, model_parts
from pdes.errors import RunError
from pdes.interpreted.sharing import forbidding_shared_state
from pdes.modeling.model import Model
from pdes.modeling.python_lp import PythonLP
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.result import Result
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network
from pdes.transport.solo import SoloTransport

EVENTS = 5000
RANKS = 3
_RESTLESS = {"kernel": "timewarp", "forced_rollbacks": 0.3, "batch": 24}
TRIALS: dict[str, dict[str, Any]] = {
    "conservative": {"kernel": "conservative"},
    "Time Warp, aggressive": _RESTLESS,
    "Time Warp, lazy": _RESTLESS | {"cancellation": "lazy"},
    "Time Warp, coasting": _RESTLESS | {"state_interval": 5},
    "auto": {"kernel": "auto", "batch": 24},
}
_UNSAVED = ". The sender keeps state that is not saved, or shares it"
_TWO_MEANINGS = (
    "Look for an int beyond 64 bits, which wraps when compiled, or for a mathematical function "
    "whose last bit differs"
)


@dataclass(frozen=True)
class Outcome:
    result: Result | None
    error: str | None
    trace: list[str]
    log: list[str]


def check(build: Callable[[], Model], **settings: Any) -> Iterator[tuple[str, Result]]:
    """Yield each kernel's name and result as it agrees, and raise `RunError` if one does not."""
    # Building loads a model's file anew, and pickle knows only the latest classes.
    earlier, model = build(), build()
    _require_repeatable(model, earlier)
    with forbidding_shared_state(model):
        if "until" not in settings:
            until = _short_horizon(model, settings)
            settings |= {"until": until, "warmup": settings.get("warmup", 0)}
        reference = _run(model, 1, settings | {"kernel": "sequential"})
    if reference.result is None:
        raise RunError(reference.error)
    yield "sequential", reference.result
    for name, trial in TRIALS.items():
        outcome = _run(model, RANKS, settings | trial | {"partition": "round-robin"})
        if difference := _first_difference(model, reference, outcome, _UNSAVED):
            raise RunError(f"{name} differs from sequential: {difference}")
        assert outcome.result is not None
        yield name, outcome.result
    is_compiled = any(not issubclass(schema.cls, PythonLP) for schema in model._schemas.values())
    if is_compiled and not settings.get("interpret"):
        outcome = _run(model, 1, settings | {"kernel": "sequential", "interpret": True})
        if difference := _first_difference(model, _as_numbers(reference), _as_numbers(outcome), ""):
            raise RunError(f"interpreted differs from compiled: {difference}. {_TWO_MEANINGS}")
        assert outcome.result is not None
        yield "interpreted", outcome.result


def _as_numbers(outcome: Outcome) -> Outcome:
    """Only Python logs an int that a record got for a float as one, and names an enum's member."""
    log = [re.sub(r"\.0\b|<\w+\.[\w|]+: (-?\d+)>", r"\1", line) for line in outcome.log]
    return replace(outcome, log=[line.replace("True", "1").replace("False", "0") for line in log])


def _require_repeatable(model: Model, again: Model) -> None:
    for (name, part), other in zip(
        model_parts(model).items(), model_parts(again).values(), strict=True
    ):
        if fingerprint(part) != fingerprint(other):
            raise RunError(
                f"two calls of build() gave models whose {name} differ; seed any randomness in it"
            )


def _short_horizon(model: Model, settings: dict[str, Any]) -> float:
    """Return a time before which the model has some thousands of events, or its own end."""
    plan = Plan.of(model, checked_options(model, 1, **settings), 1)
    with contextlib.closing(Rank(plan, SoloTransport())) as rank:
        rank.start()
        engine, end = rank.engine, (plan.options.until, 0)
        while engine.status[:2] < end and engine.status.processed < EVENTS:
            if engine.status.failed:
                break
            engine.run_forward(end, EVENTS - engine.status.processed)
        if engine.status.processed < EVENTS:
            return plan.options.until
        return min(plan.options.until, math.nextafter(rank.engine.now(), math.inf))


def _run(model: Model, ranks: int, settings: dict[str, Any]) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        trace, log, result, error = Path(folder, "trace"), Path(folder, "log"), None, None
        try:
            result = run_simulated(
                model, Network(ranks, 0, delay=1), trace=trace, log=log, **settings
            )
        except RunError as raised:
            if not trace.exists():
                raise
            error = str(raised)
        return Outcome(
            result, error, trace.read_text().splitlines()[1:], log.read_text().splitlines()
        )


def _first_difference(model: Model, expected: Outcome, found: Outcome, cause: str) -> str | None:
    pairs = itertools.zip_longest(expected.trace, found.trace)
    for number, (ours, theirs) in enumerate(pairs, start=1):
        if ours != theirs and not (theirs is None and found.error):
            return (
                f"event {number} should be {_describe(model, ours)}, but is "
                f"{_describe(model, theirs)}{cause}"
            )
    if found.error:
        return f"it fails with: {found.error}"
    for ours, theirs in itertools.zip_longest(expected.log, found.log):
        if ours != theirs:
            return f"the log should have {ours!r}, but has {theirs!r}"
    assert expected.result is not None and found.result is not None
    for name, table in expected.result._lp_tables.items():
        for column, values in table.items():
            others = found.result.tables[name][column].tolist()
            for lp, value, other in zip(table["id"].tolist(), values.tolist(), others, strict=True):
                if repr(value) != repr(other):
                    return f"{column} of {model._label(lp)} should be {value}, but is {other}"
    return None


def _describe(model: Model, line: str | None) -> str:
    if line is None:
        return "none"
    time, _, _, send_time, sender, _, lp, handler, payload = line.split(",", 8)
    return (
        f"{handler}({payload}) on {model._label(int(lp))} at t={time}, "
        f"sent by {model._label(int(sender))} at t={send_time}"
    )
