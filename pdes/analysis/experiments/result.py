"""What an experiment returns, and the files that it leaves."""

from __future__ import annotations

import copy
import json
from pathlib import Path
from typing import Any

import numpy as np

from pdes.analysis import sweep
from pdes.analysis.experiments import tables
from pdes.analysis.experiments.measures import resolve
from pdes.analysis.experiments.page import brief_page, experiment_page
from pdes.analysis.experiments.summary import Columns
from pdes.analysis.report.page import PAGE
from pdes.errors import InputError, unknown
from pdes.loading.parameters import as_plain
from pdes.results.csv_text import write_table
from pdes.results.files import SUMMARY, Drafts
from pdes.results.result import Figures

OUTPUTS = (*(f"{name}.csv" for name in tables.TIDY), PAGE, SUMMARY)


class Experiment:
    """The outcome of `pdes.experiment`. Every rank gets all of it, except the observations."""

    def __init__(self, summary: dict[str, Any], observations: list[Columns] | None) -> None:
        self._summary, self._observations = summary, observations

    @property
    def is_root(self) -> bool:
        """True on exactly one rank: the one that should print and save."""
        return self._observations is not None

    @property
    def replications(self) -> int:
        """How many each scenario had: pairs if they are antithetic, and 1 for a long run."""
        return int(self._summary["replications"])

    @property
    def warnings(self) -> list[str]:
        """What casts doubt on the intervals, such as a precision that was not reached."""
        return list(self._summary["warnings"])

    def estimate(self, statistic: str, /, **scenario: Any) -> Figures:
        """Return `mean`, `half_width`, `low`, `high`, `sd` and `n`. Keywords pick the scenario.

        "Bank.wait" stands for "Bank.wait.mean". A long run adds `suggested_warmup`, `settled` and
        `correlation` for the statistics that it shows.
        """
        entry = self._scenario(scenario)
        name = resolve(statistic, entry["estimates"])
        diagnosis = entry.get("diagnoses", {}).get(name, {})
        return Figures(entry["estimates"][name] | _without(diagnosis, "trends"))

    def difference(self, statistic: str, /, **scenario: Any) -> Figures:
        """Estimate a scenario's value minus the first scenario's, from the pairs of their runs.

        It has the figures of `estimate`, and `unpaired_half_width`: what independent random
        numbers would give.
        """
        entry = self._scenario(scenario)
        if entry is self._summary["scenarios"][0]:
            raise InputError("differences are taken from the first scenario; choose another one")
        return Figures(entry["differences"][resolve(statistic, entry["differences"])])

    def to_pandas(self, table: str = "estimates") -> Any:
        """Return "estimates", "differences" or "observations" as a DataFrame, as in its CSV."""
        if table not in tables.TIDY:
            raise InputError(unknown("table", table, tables.TIDY))
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._table(table))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `pdes experiment --json` prints."""
        return copy.deepcopy(self._summary)

    def __repr__(self) -> str:
        return f"<Experiment on {tables.headline(self._summary)}>"

    def _repr_html_(self) -> str:
        return brief_page(self._summary).fragment()

    def _table(self, name: str) -> tables.Table:
        return tables.tidy_table(name, self._summary, self._observations or [])

    def _scenario(self, wanted: dict[str, Any]) -> dict[str, Any]:
        scenarios: list[dict[str, Any]] = self._summary["scenarios"]
        plain = {
            n: as_plain(v.item() if isinstance(v, np.generic) else v) for n, v in wanted.items()
        }
        matches = [entry for entry in scenarios if plain.items() <= entry["parameters"].items()]
        if len(matches) == 1:
            return matches[0]
        labels = "; ".join(entry["label"] for entry in scenarios[:10])
        listed = (
            f"they are {labels}{'; ...' * (len(scenarios) > 10)}" if labels else "none is swept"
        )
        raise InputError(f"{len(matches)} scenarios match ({sweep.label(wanted)}); {listed}")

    def _save(self, folder: Path) -> None:
        drafts = Drafts()
        try:
            for name in tables.TIDY:
                columns = {key: np.array(cells, object) for key, cells in self._table(name).items()}
                with drafts.writing(folder / f"{name}.csv") as file:
                    write_table(file, columns)
            with drafts.writing(folder / SUMMARY) as file:
                file.write(json.dumps(self._summary, indent=2) + "\n")
            drafts.commit()
        finally:
            drafts.discard()
        experiment_page(self._summary).write(folder / PAGE)


def _without(mapping: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in mapping.items() if name != key}
