"""What `pdes.compare` returns, and its files."""

from __future__ import annotations

import contextlib
import copy
import json
from pathlib import Path
from typing import Any

import numpy as np

from pdes.analysis.comparison import tables
from pdes.analysis.report.comparison import overview
from pdes.analysis.report.folder import DETAILS
from pdes.analysis.report.page import PAGE
from pdes.errors import InputError, unknown
from pdes.results.csv_text import write_table
from pdes.results.files import SUMMARY, Drafts
from pdes.results.result import data_frame

OUTPUTS = (*(f"{name}.csv" for name in tables.TIDY), SUMMARY, DETAILS, PAGE)


class Comparison:
    """How each kernel did in each scenario."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._summary = summary

    @property
    def winners(self) -> dict[str, list[str]]:
        """The winner of each scenario, or all that tie. Without a sweep, the one label is ""."""
        verdicts = {entry["label"]: entry["verdict"] for entry in self._summary["scenarios"]}
        return {
            label: [v["winner"]] if v["winner"] else v["tied"][:] for label, v in verdicts.items()
        }

    @property
    def warnings(self) -> list[str]:
        """What casts doubt on the times, such as more ranks than cores."""
        return list(self._summary["warnings"])

    def to_pandas(self, table: str = "results") -> Any:
        """Return "results", a row for each configuration, or "runs", as in their CSV files."""
        if table not in tables.TIDY:
            raise InputError(unknown("table", table, tables.TIDY))
        return data_frame(tables.tidy_table(table, self._summary))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `pdes compare --json` prints."""
        return copy.deepcopy(self._summary)

    def __repr__(self) -> str:
        lines = [f"Comparison on {tables.headline(self._summary)}"]
        for entry in self._summary["scenarios"]:
            lines.append(": ".join(filter(None, (entry["label"], entry["verdict"]["text"]))))
        return "<" + "\n  ".join(lines) + ">"

    def _repr_html_(self) -> str:
        return overview(self._summary).fragment()

    def _save(self, folder: Path) -> None:
        drafts = Drafts()
        try:
            for name in tables.TIDY:
                table = tables.tidy_table(name, self._summary)
                with drafts.writing(folder / f"{name}.csv") as file:
                    write_table(
                        file, {key: np.array(cells, object) for key, cells in table.items()}
                    )
            with drafts.writing(folder / SUMMARY) as file:
                file.write(json.dumps(self._summary, indent=2) + "\n")
            drafts.commit()
        finally:
            drafts.discard()
        with contextlib.suppress(OSError):
            (folder / PAGE).unlink()  # it shows the results that were replaced


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a comparison. `comparison` has the runs that had finished."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__("the finished runs are in this exception's `comparison`")
        self.comparison = comparison
