"""Puts a recording, the player's script and its style into one file that loads nothing else."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import math
from importlib import resources
from string import Template
from typing import Any

from pdes.analysis.report.page import COLOURS

# Later ones use what earlier ones define.
SCRIPTS = ("common.js", "picture.js", "chart.js", "words.js", "player.js")
# The second of the reports' colours marks what is undone, so no rank has it.
RANK_COLOURS = (COLOURS[0], COLOURS[4], COLOURS[3], COLOURS[5], COLOURS[6], COLOURS[7])


def replay_page(recording: dict[str, Any]) -> str:
    script = "\n".join(map(_static, SCRIPTS))
    checksum = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    data = json.dumps(_finite(recording | {"colours": RANK_COLOURS}), separators=(",", ":"))
    return Template(_static("page.html")).substitute(
        title=html.escape(recording["title"]),
        checksum=checksum,
        style=_static("style.css"),
        # No name can then end the element that holds the data.
        data=data.replace("<", "\\u003c"),
        script=script,
    )


def _static(name: str) -> str:
    return (resources.files("pdes.analysis.replay") / "static" / name).read_text(encoding="utf-8")


def _finite(value: Any) -> Any:
    """JSON has no infinity. A greater number than any time stands for it."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return 1e308 if isinstance(value, float) and not math.isfinite(value) else value
