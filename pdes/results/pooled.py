"""Names a model's statistics, and makes their pooled figures from the totals of all ranks."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from pdes.errors import InputError
from pdes.modeling.array import innermost
from pdes.modeling.statistics import Level, Statistic
from pdes.modeling.totals import Totals
from pdes.rank.plan import Plan

Stats = dict[str, dict[str, Any]]


class Statistics:
    """A model's statistics, under the names that their classes report as."""

    def __init__(self, plan: Plan) -> None:
        """Refuse any that cannot be pooled."""
        self._start, self._labels = plan.options.warmup, ["", *plan.model._pools]
        self.by_report: dict[str, dict[str, type[Statistic]]] = {}
        self._titles: dict[frozenset[str], list[tuple[str, str, type[Statistic]]]] = {}
        # The number of LPs in each pooled level, once there are figures.
        self.pooled_levels: dict[str, int] = {}
        for compiled in plan.program.classes:
            report = compiled.schema.report_name
            known = self.by_report.setdefault(report, {})
            for name, field in compiled.layout.fields.items():
                kind, struct = field.kind, innermost(field.kind)
                if struct is None or not issubclass(struct, Statistic):
                    continue
                if known.setdefault(name, struct) is not struct:
                    raise InputError(
                        f"{report}.{name} is a {kind} in one class, but not in another"
                    )
        titles = [*self.by_report, *(record.__name__ for record in plan.model._kept_rows)]
        if twice := [title for title, count in Counter(titles).items() if count > 1]:
            raise InputError(f"two tables would be named {twice[0]}; rename the kept record class")

    def figures(self, totals: dict[str, Totals], end: float) -> Stats:
        if (keys := frozenset(totals)) not in self._titles:
            self._titles[keys] = [
                (key, f"{report}{f'[{label}]' * bool(label)}.{name}", self.struct(report, name))
                for key, report, name, label in self._in_order(keys)
            ]
            self.pooled_levels = {
                title: totals[key].number
                for key, title, struct in self._titles[keys]
                if issubclass(struct, Level)
            }
        return {
            title: defined(struct._pooled(totals[key], self._start, end))
            for key, title, struct in self._titles[keys]
        }

    def names(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Return each table's statistics, with those of an array as "sent[2]"."""
        found: dict[str, list[str]] = {report: [] for report in self.by_report}
        for _, report, name, label in self._in_order(keys):
            found[report] += [] if label else [name]
        return found

    def struct(self, report: str, name: str) -> type[Statistic]:
        return self.by_report[report][name.partition("[")[0]]

    def _in_order(self, keys: Iterable[str]) -> list[list[str]]:
        fields = [(report, name) for report, names in self.by_report.items() for name in names]
        positions = {item: at for items in (fields, self._labels) for at, item in enumerate(items)}

        def place(parts: list[str]) -> list[int]:
            _, report, name, label = parts
            field, *indices = name.replace("]", "").split("[")
            return [positions[report, field], *map(int, indices), positions[label]]

        return sorted(([key, *key.split("\n", 2)] for key in keys), key=place)


def defined(figures: dict[str, Any]) -> dict[str, Any]:
    """Return plain numbers, with None for each that is not finite."""
    return {
        name: (v.item() if isinstance(v, np.generic) else v)
        if v is not None and math.isfinite(v)
        else None
        for name, v in figures.items()
    }
