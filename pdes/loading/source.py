"""Builds a model from whatever names it: a function, a built-in name, or a file."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdes.errors import InputError, unknown
from pdes.loading.catalog import Builder, find_builder
from pdes.modeling.model import Model
from pdes.rank.options import PathLike

Source = Model | Callable[..., Model] | PathLike


def build_from(source: Source, given: Mapping[str, Any]) -> Model:
    """Texts among the parameters are read as `--set` reads them; other values stay as they are."""
    if isinstance(source, Model):
        if given:
            raise InputError(
                "a built model has no parameters to set or sweep; pass the function that builds it"
            )
        return source
    return _build(_builder(source), given)


def factory(source: Source) -> Callable[[Mapping[str, Any]], Model]:
    """Return `build_from` for one source. A file is loaded once, so its models share classes."""
    if isinstance(source, Model):
        return functools.partial(build_from, source)
    return functools.partial(_build, _builder(source))


def _build(builder: Builder, given: Mapping[str, Any]) -> Model:
    known, values = builder.parameters, {}
    for name, value in given.items():
        if name not in known:
            raise InputError(unknown(f"parameter of {builder.title}", name, known))
        plain = value.item() if isinstance(value, np.generic) else value
        values[name] = known[name].parse(plain) if isinstance(plain, str) else plain
    if missing := [name for name in known if known[name].is_required and name not in values]:
        raise InputError(f"{builder.title} needs a value for {missing[0]}: set it or sweep it")
    return builder(values)


def _builder(source: Callable[..., Model] | PathLike) -> Builder:
    if isinstance(source, str | os.PathLike):
        return find_builder(os.fspath(source))
    if not callable(source):
        raise InputError(
            "expected a pdes.Model, a function that builds one, or a model's name or file, "
            f"not {type(source).__name__}"
        )
    return Builder("model", "", source)
