"""Reads a network from a TOML file and the tables that it names."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import pdes

from .columns import Names
from .keys import CLASS_KEYS, KEYS, LIST_KEYS, is_number, unknown
from .network import Network, require_size
from .route_table import NOTES, read_routes
from .routes import route_list
from .station_table import totals_in, values_in
from .toml_text import TomlError, dotted_names, parse_toml

MOST_TOML_BYTES = 64 << 20
SETTINGS = ("until", "warmup", "percentiles", "visits")
TOP_KEYS = (*SETTINGS, "station", "class", "stations", "routes")
STATION_KEYS = ("name", *KEYS, "routes")
OWN_KEYS = (*CLASS_KEYS, "routes")

# A key, and the class that it is for, if any.
Heading = tuple[str, str | None]


def read_network(path: str | os.PathLike[str], /) -> Network:
    """Read and check a network file."""
    return _Reader(Path(path)).network()


class _Reader:
    """Gathers the stations of the TOML file, and after them those of its table, into columns."""

    def __init__(self, path: Path) -> None:
        if os.path.isfile(path) and path.stat().st_size > MOST_TOML_BYTES:
            raise pdes.InputError(f"{path} is larger than the limit of {MOST_TOML_BYTES >> 20} MiB")
        self._path, text = path, pdes.read_text(path)
        self._lines = text.split("\n")
        try:
            self._top = parse_toml(text)
        except TomlError as error:
            self._fail(error.line, str(error))
        self._require_known(self._top, TOP_KEYS, 0)
        self._classes = self._read_classes()
        self._starts = self._header_lines("station")
        self._inline = self._count = len(self._tables_of("station"))
        self._columns: dict[Heading, list[Any]] = {("name", None): [None] * self._count}
        self._sheet: pdes.Sheet | None = None
        self._warnings: list[str] = []

    def network(self) -> Network:
        settings = self._settings()
        for number, station in enumerate(self._tables_of("station")):
            self._add_station(number, station)
        if "stations" in self._top:
            self._add_rows()
        if self._count == 0:
            self._fail(None, 'no stations; add a [[station]], or stations = "FILE.csv"')
        names = Names(self._columns.pop(("name", None)), self._locate)
        names.require_unique()
        names.warnings += self._warnings
        keywords: dict[str | None, dict[str, Any]] = {name: {} for name in (None, *self._classes)}
        for (key, job_class), values in self._columns.items():
            keywords[job_class][key] = values + [None] * (self._count - len(values))
        self._add_routes(keywords, names)
        common = keywords.pop(None)
        by_class = {str(name): own for name, own in keywords.items()}
        return Network(names, classes=self._classes, by_class=by_class, **settings, **common)

    def _settings(self) -> dict[str, Any]:
        settings = {key: self._top[key] for key in SETTINGS if key in self._top}
        for key, value in settings.items():
            is_time = key in ("until", "warmup")
            if not (is_number(value) and 0 <= value < 1e308 if is_time else type(value) is bool):
                wanted = "a finite number that is 0 or more" if is_time else "true or false"
                self._fail(self._line_of(key, 0), f"{key} must be {wanted}, not {value!r}")
        return settings

    def _read_classes(self) -> dict[str, float]:
        classes, starts = {}, self._header_lines("class")
        for number, table in enumerate(self._tables_of("class")):
            start = starts[number] if number < len(starts) else 0
            self._require_known(table, ("name", "priority"), start)
            name, priority = table.get("name"), table.get("priority", 0)
            if not (isinstance(name, str) and name) or name in classes:
                self._fail(start, f"a class needs a name of its own, not {name!r}")
            if not (is_number(priority) and abs(priority) < 1e308):
                self._fail(self._line_of("priority", start), "priority must be a finite number")
            classes[name] = priority
        return classes

    def _add_station(self, number: int, station: dict[str, Any]) -> None:
        start = self._starts[number] if number < len(self._starts) else 0
        self._require_known(station, (*STATION_KEYS, "by_class"), start)
        if isinstance(station.get("name"), str):
            # Random streams follow the name, so it takes the form that it would have in a table.
            station["name"] = unicodedata.normalize("NFC", station["name"])
        by_class = station.pop("by_class", {})
        if not isinstance(by_class, dict) or not all(
            isinstance(t, dict) for t in by_class.values()
        ):
            self._fail(self._line_of("by_class", start), "by_class needs a table for each class")
        if by_class.keys() - self._classes.keys():
            for name in filter(self._classes.__contains__, dotted_names(by_class)):
                self._fail(self._line_of("by_class", start), _needs_quotes(name))
        self._require_known(by_class, self._classes, start, "class")
        for job_class, keys in (None, station), *by_class.items():
            if job_class is not None:
                self._require_known(keys, OWN_KEYS, self._line_of(job_class, start) or start)
            for key, value in keys.items():
                if key in LIST_KEYS and not isinstance(value, list):
                    self._fail(self._line_of(key, start), f"{key} must be a list, not {value!r}")
                if (key, job_class) not in self._columns:
                    self._columns[key, job_class] = [None] * self._inline
                self._columns[key, job_class][number] = value

    def _add_rows(self) -> None:
        headings: dict[str, Heading] = {key: (key, None) for key in STATION_KEYS}
        headings |= {f"by_class.{c}.{key}": (key, c) for c in self._classes for key in OWN_KEYS}
        path, optional = self._table_path("stations"), [*list(headings)[1:], *NOTES]
        sheet = pdes.read_table(path, required=["name"], optional=optional, strict=True)
        self._sheet, columns = sheet, []
        self._count += len(sheet)
        require_size(max(1, self._count))
        for column in (name for name in sheet.columns if name not in NOTES):
            columns.append(values_in(sheet, column, headings[column][0]))
            self._columns.setdefault(headings[column], [None] * self._inline).extend(columns[-1])
        self._warnings += [*sheet.warnings, *totals_in(sheet, columns)]

    def _add_routes(self, keywords: dict[str | None, dict[str, Any]], names: Names) -> None:
        lists = {}
        for job_class, keys in keywords.items():
            given = zip(names.texts, keys.get("routes", ()), strict=False)
            mapping = {name: routes for name, routes in given if routes is not None}
            try:
                lists[job_class] = route_list(mapping, names, list(self._classes))
            except pdes.InputError:
                self._refuse_dotted_targets(mapping, names)
                raise
        if "routes" in self._top:
            lists = read_routes(self._table_path("routes"), names, lists)
        for job_class, routes in lists.items():
            keywords[job_class]["routes"] = routes

    def _refuse_dotted_targets(self, routes: dict[str, Any], names: Names) -> None:
        for source, targets in routes.items():
            for name in dotted_names(targets) if isinstance(targets, dict) else ():
                to_class = name.partition(".")[2]
                if name in names.numbers or ("." in to_class and to_class in self._classes):
                    whole = name if name in names.numbers else to_class
                    place = names.place(names.numbers[source], "routes")
                    raise pdes.InputError(f"{place}routes: {_needs_quotes(whole)}") from None

    def _tables_of(self, key: str) -> list[dict[str, Any]]:
        tables = self._top.get(key, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            self._fail(self._line_of(key, 0), f"begin each {key} with [[{key}]]")
        return tables

    def _table_path(self, key: str) -> Path:
        name = self._top[key]
        if not isinstance(name, str) or "\0" in name:
            cause = f'must name a table, as in {key} = "{key}.csv"'
            self._fail(self._line_of(key, 0), f"{key} at the top of the file {cause}")
        return self._path.parent / name

    def _require_known(
        self, table: Mapping[str, Any], valid: Iterable[str], start: int, what: str = "key"
    ) -> None:
        for key in table:
            if key not in valid:
                is_misplaced = start and what == "key" and key in TOP_KEYS
                cause = f"{key} must stand at the top of the file, before any [[table]]"
                self._fail(
                    self._line_of(key, start), cause if is_misplaced else unknown(what, key, valid)
                )

    def _header_lines(self, key: str) -> list[int]:
        header = re.compile(rf"""\s*\[\[\s*["']?{key}["']?\s*\]\]""")
        return [number for number, line in enumerate(self._lines, 1) if header.match(line)]

    def _line_of(self, key: str, start: int) -> int | None:
        """Find a key in the table whose header is on the line `start`; 0 is the top level."""
        pattern = re.compile(rf"""(^|[\s\[.{{,])["']?{re.escape(key)}["']?\s*[=.\]]""")
        for number in range(start, len(self._lines)):
            line = self._lines[number].partition("#")[0]
            if start and line.lstrip().startswith("[["):
                break
            if pattern.search(line):
                return number + 1
        return start or None

    def _locate(self, station: int, key: str) -> str:
        if self._sheet is not None and station >= self._inline:
            return f"{self._sheet.where(station - self._inline)}: "
        start = self._starts[station] if station < len(self._starts) else 0
        return self._place(self._line_of(key, start))

    def _place(self, line: int | None) -> str:
        return f"{self._path}:{line}: " if line else f"{self._path}: "

    def _fail(self, line: int | None, cause: str) -> NoReturn:
        raise pdes.InputError(self._place(line) + cause) from None


def _needs_quotes(name: str) -> str:
    return f'TOML splits a name at its dots; put the name in quotes, as "{name}"'
