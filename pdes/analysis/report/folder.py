"""Adds the page to a folder of results, and draws it again from the JSON files alone."""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import json
import logging
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pdes.analysis.report.page import PAGE, Page, write_text
from pdes.errors import InputError, describe_exception
from pdes.results.files import SUMMARY

_log = logging.getLogger("pdes")

FORMAT = 1
# What only the page needs, such as the LP graph. The summary holds all the figures.
DETAILS = "details.json"

# For each `kind` of summary: its file, and the function that makes its page. That gets the summary,
# and the details too if the folder has some that belong to it.
_KINDS = {
    "run": (SUMMARY, "pdes.analysis.report.run:run_page"),
    "compare": (SUMMARY, "pdes.analysis.report.comparison:comparison_page"),
    "experiment": (SUMMARY, "pdes.analysis.experiments.page:experiment_page"),
}


def page_of(folder: Path) -> Page:
    """Of several kinds of result in one folder, this draws the latest."""
    present = [folder / name for name, _ in _KINDS.values() if (folder / name).is_file()]
    path = max(present, key=lambda file: file.stat().st_mtime, default=folder / SUMMARY)
    summary = _read(path)
    kind = summary.get("kind", "run")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"{path} holds results of an unknown kind, {kind!r}")
    details = _read(folder / DETAILS) if (folder / DETAILS).exists() else {}
    try:
        return _page(summary, details)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"the results in {folder} are damaged, or not those of pdes: {error!r}"
        ) from None


def add_page(folder: Path, summary: dict[str, Any], details: dict[str, Any]) -> None:
    """Store the details of a summary that is in the folder already, and draw the page."""
    # A later run from Python may replace the summary alone, so the details name theirs.
    stored = {"format": FORMAT, "summary": _fingerprint(summary)} | details
    write_text(folder / DETAILS, json.dumps(stored) + "\n")
    _page(summary, stored).write(folder / PAGE)


@contextlib.contextmanager
def sparing_results(folder: Path) -> Iterator[None]:
    """Turn a failure to make the page into a warning, since the results themselves are safe."""
    try:
        (folder / PAGE).unlink(missing_ok=True)  # it shows the results that were replaced
        yield
    except Exception as error:
        _log.warning(
            "the results are in %s, but their page could not be made (%s); try: pdes report %s",
            folder,
            describe_exception(error),
            shlex.quote(str(folder)),
        )


def _page(summary: dict[str, Any], details: dict[str, Any]) -> Page:
    module, _, function = _KINDS[summary.get("kind", "run")][1].partition(":")
    draw: Callable[..., Page] = getattr(importlib.import_module(module), function)
    is_current = details.get("summary") == _fingerprint(summary)
    return draw(summary, details) if is_current else draw(summary)


def _fingerprint(summary: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(summary).encode()).hexdigest()[:16]


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; name a folder that --out has written"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    if not (isinstance(stored, dict) and isinstance(stored.get("format"), int)):
        raise InputError(f"{path} was not written by pdes: it has no format number")
    if stored["format"] > FORMAT:
        raise InputError(
            f"{path} has format {stored['format']}, and this pdes reads up to {FORMAT}; upgrade it"
        )
    return stored
