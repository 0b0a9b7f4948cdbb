"""Puts distributions in memory, with their samplers compiled."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.loader import export_of, load
from pdes.compiler.unit import Unit
from pdes.dist.distribution import Distribution, Sampler
from pdes.modeling.model import Model
from pdes.modeling.values import Choice


@functools.cache
def sampler_address(sampler: Sampler) -> int:
    export = export_of(sampler)
    unit = Unit("a distribution's sampler", (export,), ("dist",), sampler.__module__)
    return load(unit).address(export.name)


def compile_samplers(model: Model) -> None:
    choices = [
        v for group in model._groups for v in group._values.values() if isinstance(v, Choice)
    ]
    for sampler in {d._sampler() for choice in choices for d in choice.distinct}:
        if not isinstance(sampler, int):
            sampler_address(sampler)


class Recipes:
    """Owns the memory that the LPs' distribution fields point to."""

    def __init__(self) -> None:
        self._shared: dict[int, int] = {}
        self._kept: list[Any] = []

    def addresses(self, choice: Choice, chosen: NDArray[np.int64]) -> int | NDArray[np.int64]:
        """Return the recipe of each LP at the chosen places within a group."""
        if choice.index is not None:
            used, index = np.unique(choice.index[chosen], return_inverse=True)
            return np.array([self._address(choice.distinct[at]) for at in used], np.int64)[index]
        (distribution,) = choice.distinct
        if distribution._rows() is None:
            return self._address(distribution)
        rows = distribution._encode(sampler_address)[chosen]
        self._kept.append(rows)
        return rows.ctypes.data + np.arange(len(rows)) * rows.strides[0]

    def _address(self, distribution: Distribution) -> int:
        if id(distribution) not in self._shared:
            row = distribution._encode(sampler_address)
            self._kept += [distribution, row]
            self._shared[id(distribution)] = row.ctypes.data
        return self._shared[id(distribution)]
