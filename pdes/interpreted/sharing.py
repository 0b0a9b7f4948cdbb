"""Catches Python handlers that change what lies outside their LP, where no rollback reaches."""

from __future__ import annotations

import contextlib
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pdes.compiler.reach import Reach
from pdes.errors import RunError
from pdes.modeling.attributes import content_hash
from pdes.modeling.model import Model
from pdes.modeling.python_lp import PythonLP

_USE_RNG = "which does not roll back; use self.rng, or keep a seeded generator in the LP"


@contextlib.contextmanager
def forbidding_shared_state(model: Model) -> Iterator[None]:
    """Raise `RunError` if a run of the model within this block changes a global or a class."""
    watched = list(_watched(model))
    before = [content_hash(read()) for _, read in watched]
    yield
    for (problem, read), earlier in zip(watched, before, strict=True):
        if content_hash(read()) != earlier:
            raise RunError(problem)


def _watched(model: Model) -> Iterator[tuple[str, Callable[[], Any]]]:
    classes = [s.cls for s in model._schemas.values() if issubclass(s.cls, PythonLP)]
    if classes:
        yield f"a handler draws from the global random module, {_USE_RNG}", random.getstate
        yield f"a handler draws from the global numpy.random, {_USE_RNG}", np.random.get_state
    for cls in classes:
        for name, read in Reach(cls).variables.items():
            problem = (
                f"the run changed {name}, which {cls.__name__} uses. It is shared between LPs and "
                "does not roll back; keep state in attributes of self, and share it by events"
            )
            yield problem, read
