"""Finished runs on disk, from which an experiment goes on.

    runs/manifest.json   for each scenario, what decides the answers of its runs
    runs/rank-R.jsonl    a line for each run that rank R has finished

Lines are only ever appended, and each file has one writer. A line that a crash has cut short is
skipped, and its run is made again.
"""

from __future__ import annotations

import contextlib
import json
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pdes.analysis.experiments.design import Run
from pdes.analysis.experiments.scenarios import Scenario, in_scenario
from pdes.analysis.report.page import write_text
from pdes.errors import InputError, RunError
from pdes.loading.parameters import as_plain
from pdes.results.files import locked, require_writable

FORMAT = 1
Record = dict[str, Any]

_log = logging.getLogger("pdes")
_RECORD = {"digest": str, "events": int, "warnings": list, "figures": dict}
_AFRESH = "choose another folder, or use --force to start afresh"


class Journal:
    def __init__(self, folder: Path, scenarios: Sequence[Scenario]) -> None:
        self._folder, self._runs, self._scenarios = folder, folder / "runs", scenarios
        self._manifest = self._runs / "manifest.json"

    @contextlib.contextmanager
    def claimed(self, outputs: Sequence[str], force: bool) -> Iterator[None]:
        """Take the folder for this experiment. Only its own earlier files may be replaced."""
        paths = [self._folder / name for name in outputs]
        for path in [*paths, *self._files()]:
            require_writable(path, force or self._manifest.exists())
        require_writable(self._manifest, force=True)
        with locked(self._runs / "lock", f"another experiment is running in {self._folder}"):
            known = {}
            if self._manifest.exists() and not force:
                known = self._read_manifest()
                self._require_same(known)
            else:
                for path in [*self._files(), *paths]:
                    path.unlink(missing_ok=True)
            known |= {scenario.label: _description(scenario) for scenario in self._scenarios}
            manifest = {"format": FORMAT, "scenarios": known}
            write_text(self._manifest, json.dumps(manifest, indent=1) + "\n")
            yield

    def read(self) -> dict[Run, Record]:
        """Return the saved runs of this experiment's scenarios."""
        numbers = {scenario.label: at for at, scenario in enumerate(self._scenarios)}
        records = {}
        for path in self._files():
            try:
                lines = [_parse(line) for line in path.read_bytes().splitlines() if line]
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
            for replication, label, antithetic, record in filter(None, lines):
                if label in numbers:
                    records[Run(replication, numbers[label], antithetic)] = record
            if damaged := lines.count(None):
                _log.info("%s has unreadable lines, which are left out: %d", path, damaged)
        return records

    def append(self, rank: int, run: Run, record: Record) -> None:
        path = self._runs / f"rank-{rank}.jsonl"
        named = run._asdict() | {"scenario": self._scenarios[run.scenario].label}
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                if file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n":
                    file.write(b"\n")
                file.write(json.dumps(named | record).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise RunError(
                f"cannot write {path}: {error.strerror}; earlier runs are kept"
            ) from None

    def _files(self) -> list[Path]:
        return sorted(self._runs.glob("rank-*.jsonl"))

    def _read_manifest(self) -> dict[str, dict[str, Any]]:
        try:
            manifest = json.loads(self._manifest.read_bytes())
            if (number := manifest["format"]) <= FORMAT:
                return {
                    label: {part: dict(saved[part]) for part in ("parameters", "options", "model")}
                    | {"made_with": dict(saved.get("made_with", {}))}
                    for label, saved in manifest["scenarios"].items()
                }
        except OSError as error:
            raise InputError(f"cannot read {self._manifest}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._manifest} is damaged; {_AFRESH}") from None
        raise InputError(
            f"{self._manifest} has format {number}, and this pdes reads up to format {FORMAT}; "
            "upgrade it"
        )

    def _require_same(self, known: dict[str, dict[str, Any]]) -> None:
        """A sweep may gain and lose values, as long as one saved scenario vouches for it."""
        common = [scenario for scenario in self._scenarios if scenario.label in known]
        changes = [_change(scenario, known[scenario.label]) for scenario in common]
        if finding := next(filter(None, changes), None) if common else "its scenarios differ":
            raise InputError(f"{self._folder} holds another experiment ({finding}); {_AFRESH}")


def _description(scenario: Scenario) -> dict[str, Any]:
    options = {"sample": None} | {name: as_plain(v) for name, v in scenario.settings.items()}
    return {
        "parameters": scenario.parameters,
        "options": options,
        "model": scenario.identity["identity"] | {"pools": scenario.pools},
        "made_with": {name: scenario.identity[name] for name in ("version", "revisions")},
    }


def _change(scenario: Scenario, saved: dict[str, Any]) -> str | None:
    now = _description(scenario)
    if (now["options"]["sample"] is None) != (saved["options"].get("sample") is None):
        return "one has batches, and the other replications"
    for part in ("parameters", "options"):
        for name, value in now[part].items():
            # Other values are kept as their `str`, which may hold an address.
            is_telling = part == "options" or " at 0x" not in str(value)
            if is_telling and (was := saved[part].get(name, value)) != value:
                return f"{name} was {was}, and is now {value}"
    changed = scenario.changed_part(saved["made_with"] | {"identity": saved["model"]})
    if saved["model"].get("pools", scenario.pools) != scenario.pools:
        changed = changed or "pools"
    return changed and in_scenario(scenario.label, f"the model's {changed} differ")


def _parse(line: bytes) -> tuple[int, str, bool, Record] | None:
    try:
        entry = json.loads(line)
        kinds = _RECORD | {"replication": int, "scenario": str, "antithetic": bool}
        if not all(isinstance(entry[key], kind) for key, kind in kinds.items()):
            return None
    except (ValueError, KeyError, TypeError):
        return None
    return entry.pop("replication"), entry.pop("scenario"), entry.pop("antithetic"), entry
