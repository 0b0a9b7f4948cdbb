"""Keeps ranks in step outside the run: they fail together, and they must have the same model."""

from __future__ import annotations

import contextlib
import hashlib
import json
import logging
import math
import struct
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdes import errors
from pdes.compiler.source import short_path
from pdes.modeling.model import Model
from pdes.modeling.values import Choice
from pdes.runtime.rank import Plan
from pdes.transport.base import Team

_log = logging.getLogger("pdes")


@contextlib.contextmanager
def together(team: Team) -> Iterator[None]:
    """Run a block on every rank. If it raises on any, raise the same error on all."""
    if team.size == 1:
        yield
        return
    problem = None
    try:
        yield
    except errors.Error as error:
        problem = [type(error).__name__, str(error)]
    except Exception as error:
        problem = [errors.RunError.__name__, describe_exception(error)]
    if not team.any(problem is not None):
        return
    problems = team.gather(problem)
    if team.rank == 0:
        rank = next(rank for rank, problem in enumerate(problems) if problem)
        problem = problems[rank]
        # Rank 0 does much on behalf of all, so its number would tell the user nothing.
        if rank > 0:
            problem[1] = f"on rank {rank}: {problem[1]}"
    name, message = team.broadcast(problem)
    raise agreed(getattr(errors, name)(message))


def agreed(error: errors.Error) -> errors.Error:
    """Mark an error that every rank is raising, so that none needs to abort the others."""
    error.__dict__["_agreed"] = True
    return error


def is_agreed(error: BaseException) -> bool:
    return "_agreed" in error.__dict__


def describe_exception(error: BaseException, filename: str | None = None) -> str:
    """Return an exception in one line, with its innermost place, in `filename` if there is one."""
    frames = list(traceback.extract_tb(error.__traceback__))
    frames = [frame for frame in frames if frame.filename == filename] or frames
    if isinstance(error, errors.Error) and frames[-1].line and frames[-1].line.startswith("raise"):
        return str(error)  # it was raised on purpose, and says enough
    place = f" ({short_path(frames[-1].filename)}:{frames[-1].lineno})" if frames else ""
    cause = str(error) if isinstance(error, errors.Error) else f"{type(error).__name__}: {error}"
    return cause + place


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


def mathematics_fingerprint() -> str:
    """Hash what the C library's functions give here, which compiled handlers call too."""
    points = [(step + 0.5) / 2048 for step in range(2048)]
    values = [f(x) for x in points for f in (math.log, math.exp, lambda x: math.pow(x, 1 / 3))]
    return hashlib.sha256(struct.pack(f"{len(values)}d", *values)).hexdigest()[:16]


def model_parts(model: Model) -> dict[str, Any]:
    """Return what the builder gave, in parts that an error message can name."""
    groups = model._groups
    links = [(links.sources, links.targets, links.lookaheads) for links in model._links]
    return {
        "LPs": [(group._schema.name, len(group), json.dumps(group._names)) for group in groups],
        "field values": [sorted(group._values.items()) for group in groups],
        "links": [model._open_lookahead, model._stop_notice, links],
    }


def _fingerprints(plan: Plan) -> dict[str, str]:
    chosen = ("kernel", "seed", "replication", "antithetic", "until", "warmup", "sample")
    options = [getattr(plan.options, name) for name in chosen]
    parts = model_parts(plan.model) | {"handlers or constants": plan.program.meaning}
    parts["options"] = [options, plan.options.checkpoint is None, plan.owners]
    return {name: fingerprint(part) for name, part in parts.items()}


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, value)
    return digest.hexdigest()[:32]


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, Choice):
        value = [value.index, [distribution._identity() for distribution in value.distinct]]
    if isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value))
    else:
        digest.update(repr(value).encode(errors="surrogatepass"))
