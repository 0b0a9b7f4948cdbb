"""Where a run's output goes."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError
from pdes.rank.options import Options
from pdes.rank.output import LOG_STREAM, TRACE_HEADER, TRACE_STREAM
from pdes.results import parquet
from pdes.results.csv_text import write_table
from pdes.results.files import SUMMARY, Drafts, is_device, require_writable
from pdes.results.parquet import ROWS_FOLDER
from pdes.results.result import Result
from pdes.results.watched import WATCHED, tidy_table


class Destinations:
    """The files of one run, on rank 0. Under Parquet, `own_files` are that rank's share."""

    def __init__(
        self, options: Options, class_names: Iterable[str], own_files: parquet.ParquetFiles | None
    ) -> None:
        self._folder = None if options.out is None else Path(options.out)
        self._own_files = own_files
        named = {LOG_STREAM: options.log, TRACE_STREAM: options.trace}
        self._paths = {stream: Path(path) for stream, path in named.items() if path is not None}
        self._profile = None if options.profile is None else Path(options.profile)
        planned = [*self._paths.values(), *filter(None, [self._profile])]
        # Tables and rows that an earlier run may have left, in either format.
        self._earlier: list[Path] = []
        if self._folder is not None:
            self._earlier = _tables_in(self._folder, list(class_names))
            if _holds_series(series := self._folder / f"{WATCHED}.csv") or options.watch:
                self._earlier.append(series)
            planned += [self._folder / SUMMARY, *self._earlier]
        resolved: set[Path] = set()
        for path in planned:
            require_writable(path, options.force)
            if path.resolve() in resolved and not is_device(path):
                raise InputError(f"two kinds of output would go to {path}")
            resolved.add(path.resolve())
        if self._folder is not None and own_files:
            parquet.begin_drafts(self._folder)
        self.drafts = Drafts()
        # A checkpoint keeps all output, whether or not this run has a file for it.
        self.copy_to: Callable[[str, str, str], None] | None = None
        # The lines of each record class whose rows the model keeps.
        self.kept: dict[str, list[str]] = {}
        for stream in self._paths:
            self.append(stream, TRACE_HEADER if stream == TRACE_STREAM else "", "")

    def replay(self, stream: str, header: str, text: str) -> None:
        """Take what was written before a checkpoint. A log on stderr is not repeated."""
        if stream != LOG_STREAM or stream in self._paths:
            self.append(stream, header, text)
        if self._own_files and stream not in (LOG_STREAM, TRACE_STREAM):
            self._own_files.add_text(stream, header, text)

    def append(self, stream: str, header: str, text: str) -> None:
        if self.copy_to:
            self.copy_to(stream, header, text)
        if stream in self.kept:
            self.kept[stream].append(text)
        if stream in self._paths:
            path = self._paths[stream]
        elif stream == LOG_STREAM:
            sys.stderr.write(text)
            return
        elif stream == TRACE_STREAM or self._folder is None or self._own_files:
            return
        else:
            path = self._folder / ROWS_FOLDER / f"{stream}.csv"
        is_new = path not in self.drafts
        with self.drafts.writing(path) as file:
            file.write(f"{header}\n{text}" if is_new and header else text)

    def add_lps(self, name: str, table: Mapping[str, NDArray[Any]]) -> None:
        """Add rows to a class's CSV file."""
        assert self._folder is not None
        is_new = (path := self._folder / f"{name}.csv") not in self.drafts
        with self.drafts.writing(path) as file:
            write_table(file, table, header=is_new)

    def add_profile(self, profile: dict[str, Any]) -> None:
        assert self._profile
        with self.drafts.writing(self._profile) as file:
            write_table(file, profile)

    def save(self, result: Result) -> None:
        """Write the summary, and give every file its name. The summary comes last."""
        if self._folder is not None:
            if WATCHED in (samples := result._summary.get("samples", {})):
                self.add_lps(
                    WATCHED, {n: np.array(c, object) for n, c in tidy_table(samples).items()}
                )
            with self.drafts.writing(self._folder / SUMMARY) as file:
                file.write(json.dumps(result.to_dict(), indent=2) + "\n")
        outdated = {path for path in self._earlier if path not in self.drafts}
        if self._folder is not None and self._own_files:
            outdated -= parquet.commit_drafts(self._folder)
        self.drafts.commit()
        for path in outdated:
            path.unlink(missing_ok=True)
            if path.parent.suffix == parquet.SUFFIX and path.parent != self._folder:
                with contextlib.suppress(OSError):
                    path.parent.rmdir()

    def discard(self) -> None:
        self.drafts.discard()
        if self._folder is not None and self._own_files:
            parquet.discard_drafts(self._folder)

    def save_failed(self) -> None:
        """Keep the output of a run that failed, but apart from an earlier run's whole results."""
        if self._folder is not None and (self._folder / SUMMARY).exists():
            self.drafts.abandon()
        else:
            self.drafts.commit()


def _holds_series(path: Path) -> bool:
    """Tell an earlier run's file from one that only has its name."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.readline(100).startswith(b"time,id,name,class,statistic,")
    return False


def _tables_in(folder: Path, class_names: list[str]) -> list[Path]:
    parts = [
        f"{name}{parquet.SUFFIX}/{parquet.PARTS}" for name in [*class_names, f"{ROWS_FOLDER}/*"]
    ]
    found = [path for pattern in [*parts, f"{ROWS_FOLDER}/*.csv"] for path in folder.glob(pattern)]
    return [folder / f"{name}.csv" for name in class_names] + found
