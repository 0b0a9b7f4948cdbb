"""Draws the page of a folder of results again, from its JSON files alone."""

from __future__ import annotations

import hashlib
import importlib
import json
from pathlib import Path
from typing import Any

from pdes.analysis.report.page import Page
from pdes.errors import InputError
from pdes.runtime.files import SUMMARY

FORMAT = 1
# What only the page needs, such as the LP graph. The summary holds all the figures.
DETAILS = "details.json"

# For each `kind` of summary, the function that makes its page. It gets the summary, and the
# details too if the folder has some that belong to it.
_KINDS = {
    "run": "pdes.analysis.report.run:run_page",
    "compare": "pdes.analysis.report.comparison:comparison_page",
}


def page_of(folder: Path) -> Page:
    summary = _read(folder / SUMMARY)
    kind = summary.get("kind", "run")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"{folder / SUMMARY} holds results of an unknown kind, {kind!r}")
    module, _, function = _KINDS[kind].partition(":")
    draw = getattr(importlib.import_module(module), function)
    details = _read(folder / DETAILS) if (folder / DETAILS).exists() else {}
    try:
        is_current = details.get("summary") == _fingerprint(summary)
        page: Page = draw(summary, details) if is_current else draw(summary)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"the results in {folder} are damaged, or not those of pdes: {error!r}"
        ) from None
    return page


def details_text(summary: dict[str, Any], details: dict[str, Any]) -> str:
    """Tie details to their summary, since a later run may replace the summary alone."""
    return json.dumps({"format": FORMAT, "summary": _fingerprint(summary)} | details) + "\n"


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
