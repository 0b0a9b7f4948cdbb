"""What a model's own reporting function may read and add to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass
class Report:
    """A run's figures from `start` to `end`, as `Model.report` hands them to a function.

    The function may add to `stats` and to the columns of `tables`, which are as in `Result`.
    `highlights` holds short tables to print, as lists of rows under their titles, and `warnings`
    what the user should be told about the outcome. `network` has the stations and flows that the
    page of a queueing network draws. All three take plain Python values only.
    """

    start: float
    end: float
    stats: dict[str, dict[str, Any]]
    tables: dict[str, dict[str, NDArray[Any]]]
    highlights: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    network: dict[str, Any] | None = None


# Takes tables with the rows of some LPs, and returns the places of the rows to keep, by table.
Chooser = Callable[[dict[str, dict[str, NDArray[Any]]]], Mapping[str, Any]]


@dataclass(frozen=True)
class Reporter:
    """The arguments of `Model.report`."""

    function: Callable[[Report], None]
    rows: Chooser | None
    at_samples: bool
