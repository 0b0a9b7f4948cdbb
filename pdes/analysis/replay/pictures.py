"""Draws LPs in their present state, with the model's own function or as a graph with levels."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from pdes.analysis.report.layout import places_of
from pdes.errors import InputError, describe_exception, unknown
from pdes.modeling.containers import Container
from pdes.modeling.model import Model
from pdes.modeling.picture import Picture
from pdes.modeling.statistics import Counter, Level, Statistic
from pdes.native.struct import accessor
from pdes.rank.population import Cohort
from pdes.rank.rank import Rank

MOST_GAUGES = 4
# The room that one LP of the graph takes, with its name and its gauges.
CELL_WIDTH, CELL_HEIGHT, GAUGE_HEIGHT = 11.0, 5.5, 1.1


class View:
    """An LP as a drawing function sees it: its id, its fields, and the names of its handlers."""

    def __init__(self, rank: Rank, cohort: Cohort, lp: int) -> None:
        self._rank, self._compiled, self.id = rank, cohort.compiled, lp
        self._address = int(cohort.addresses()[np.searchsorted(cohort.ids, lp)])

    def __getattr__(self, name: str) -> Any:
        schema, fields = self._compiled.schema, self._compiled.layout.fields
        if name in fields:
            return accessor(fields[name]).__get__(self)
        if name in schema.attributes and self._rank.interpreter:
            return self._rank.interpreter.attribute(self.id, name)
        if callable(method := getattr(schema.cls, name, None)):
            return method
        raise AttributeError(
            unknown(f"field of {schema.name}", name, [*fields, *schema.attributes])
        )


class Pictures:
    """Numbers each distinct shape, and each distinct list of shapes, since most recur."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._shapes: dict[Hashable, int] = {}
        self._pictures: dict[tuple[int, ...], int] = {}
        self._most_gauges = 0

    def of(self, rank: Rank, lp: int) -> int:
        """Return the number of an LP's picture, as its rank has it now."""
        cohort = next(cohort for cohort in rank.population.cohorts if lp in cohort.ids)
        view = View(rank, cohort, lp)
        if self._model._drawings:
            shapes = self._drawn(view, cohort)
        else:
            shapes = _gauges(view, cohort)
            self._most_gauges = max(self._most_gauges, len(shapes))
        numbers = tuple(self._shapes.setdefault(shape, len(self._shapes)) for shape in shapes)
        return self._pictures.setdefault(numbers, len(self._pictures))

    def tables(
        self, links: list[tuple[int, int]], messages: list[dict[str, Any]]
    ) -> dict[str, Any]:
        """Return the shapes and pictures, and the graph if the model has no drawing."""
        found = {"shapes": list(self._shapes), "pictures": list(self._pictures), "graph": None}
        if self._model._drawings:
            return found
        # A model need not declare links, but its messages show where they are.
        pairs = sorted({*links, *((m["sender"], m["lp"]) for m in messages)})
        pairs = [(source, target) for source, target in pairs if source != target]
        cell = CELL_WIDTH, CELL_HEIGHT + GAUGE_HEIGHT * self._most_gauges
        places = np.round(places_of(len(self._model), pairs) * cell, 2).tolist()
        return found | {"graph": {"places": places, "links": pairs}}

    def _drawn(self, view: View, cohort: Cohort) -> list[tuple[Any, ...]]:
        picture = Picture()
        for cls, function in self._model._drawings:
            try:
                if issubclass(cohort.compiled.schema.cls, cls):
                    function(picture, view)
            except Exception as error:
                cause = str(error) if isinstance(error, InputError) else describe_exception(error)
                raise InputError(f"cannot draw {self._model._label(view.id)}: {cause}") from None
        return picture._shapes


def _gauges(view: View, cohort: Cohort) -> list[tuple[Any, ...]]:
    """Show an LP's levels, or else the lengths of its queues, or else its counters."""
    statistics = cohort.fields(Statistic)
    queues = [name for name in cohort.fields(Container) if name not in statistics]
    for names, read in (
        (cohort.fields(Level), lambda level: level.value),
        (queues, len),
        (cohort.fields(Counter), lambda counter: counter.count),
    ):
        if shown := [name for name in names if not name.startswith("_")][:MOST_GAUGES]:
            values = [read(getattr(view, name)) for name in shown]
            return [
                ("gauge", name, value if math.isfinite(value) else None)
                for name, value in zip(shown, values, strict=True)
            ]
    return []
