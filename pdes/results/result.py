"""What a run returns."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.results.watched import WATCHED, tidy_table

FORMAT = 1


class Figures(Mapping[str, Any]):
    """Named numbers, read as `figures.mean` or `figures["mean"]`. An undefined one is None."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(unknown("figure", name, vars(self).get("_values", ())))
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Figures({', '.join(f'{name}={value!r}' for name, value in self.items())})"


class Result:
    """The outcome of a run. Every rank gets all of it, except `tables`."""

    # Makes HTML of a summary. The package's `__init__` provides it, from a higher layer.
    _notebook_view: ClassVar[Callable[[dict[str, Any]], str]]

    def __init__(
        self, summary: dict[str, Any], tables: dict[str, dict[str, NDArray[Any]]] | None
    ) -> None:
        self._summary, self._tables = summary, tables
        # The tables with a row for each LP. Those of kept rows are added to `tables` later.
        self._lp_tables = dict(tables or {})
        # What the page draws: the same, or a sample of their rows if they were not gathered.
        self._shown_rows = self._lp_tables

    @property
    def is_root(self) -> bool:
        """True on exactly one rank: the one that should print and save."""
        return self._tables is not None

    @property
    def is_complete(self) -> bool:
        """False if the run saved a checkpoint and stopped early, at `end_time`."""
        return bool(self._summary["complete"])

    @property
    def digest(self) -> str:
        """A hash of every LP's committed events, the same for every kernel and rank count."""
        return str(self._summary["digest"])

    @property
    def end_time(self) -> float:
        """Where the statistics end: `until`, an earlier stop, or else the last event."""
        return float(self._summary["end_time"])

    @property
    def stats(self) -> dict[str, Figures]:
        """Each statistic, pooled over the LPs of its class, under a name like "Station.wait"."""
        return {name: Figures(figures) for name, figures in self._summary["stats"].items()}

    @property
    def tables(self) -> dict[str, dict[str, NDArray[Any]]]:
        """For each class, columns with a row for each LP, as in its CSV. Empty except on root.

        Each record class that `Model.keep` names has a table too, with the rows that LPs wrote.
        """
        return {} if self._tables is None else self._tables

    @property
    def events(self) -> Figures:
        """The numbers of events `committed`, `processed` and `rolled_back`."""
        return Figures(self._summary["events"])

    @property
    def sync(self) -> Figures:
        """What synchronisation cost: `null_messages`, `anti_messages`, `rollbacks` and more."""
        return Figures(self._summary["sync"])

    @property
    def seconds(self) -> Figures:
        """The wall time of `setup` and `run`."""
        return Figures(self._summary["seconds"])

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `pdes run --json` prints."""
        return copy.deepcopy(self._summary)

    def to_pandas(self, table: str = "stats") -> Any:
        """Return a DataFrame: "stats", "samples", "watched", or a class's name for its LPs.

        The first has a row for each statistic, the second one for each statistic and sample time,
        and the third one for each of those and each watched LP.
        """
        if table in self.tables:
            frame = data_frame(self.tables[table])
            return frame.set_index("id") if table in self._lp_tables else frame
        if table == "stats":
            rows = [{"statistic": name, **row} for name, row in self._summary["stats"].items()]
            return data_frame(rows or {"statistic": []}).set_index("statistic")
        if table == WATCHED:
            if WATCHED not in self._summary.get("samples", {}):
                raise InputError("this run watched no LP; run it with sample=DT and watch=NAME")
            return data_frame(tidy_table(self._summary["samples"]))
        if table != "samples":
            raise InputError(unknown("table", table, ["stats", "samples", WATCHED, *self.tables]))
        if (samples := self._summary.get("samples")) is None:
            raise InputError("this run has no samples; run it with sample=DT")
        return data_frame(
            [
                {"time": time, "statistic": name}
                | {key: cells[at] for key, cells in series.items()}
                for name, series in samples["stats"].items()
                for at, time in enumerate(samples["time"])
            ]
        )

    def _repr_html_(self) -> str:
        return Result._notebook_view(self._summary)

    def __repr__(self) -> str:
        kernel, committed = self._summary["kernel"], self.events.committed
        return f"<Result of {committed} events under {kernel}, digest {self.digest}>"


def data_frame(data: Any) -> Any:
    """Pandas is optional, and slow to import."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas: pip install pandas") from None
    return pandas.DataFrame(data)
