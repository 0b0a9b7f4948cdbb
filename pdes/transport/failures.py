"""Makes ranks fail together outside the run, so that none waits for one that has raised."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from pdes import errors
from pdes.errors import describe_exception
from pdes.transport.base import Team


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
