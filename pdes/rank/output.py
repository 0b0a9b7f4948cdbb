"""Streams committed output to rank 0, which writes it in the order of the events' keys.

Each rank posts its lines together with a watermark, before which it has no more. Rank 0 writes
whatever lies before every rank's watermark.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.descriptions import column, description_at, render
from pdes.compiler.program import PYTHON_PAYLOAD
from pdes.compiler.unit import Slot
from pdes.engine.context import TRACE
from pdes.engine.interface import KEY_FIELDS
from pdes.engine.points import BEGINNING, Point
from pdes.kernels.uncommitted import Notes, Uncommitted
from pdes.native.kinds import WORD, leaves
from pdes.rank.plan import Plan
from pdes.transport.base import Transport
from pdes.transport.packing import pack

# A rank with no lines moves its watermark this often.
WATERMARK_SECONDS = 0.05

# Lines for one stream: its name, its header, a row of floats for each line's place in the order
# (the key, then the order within the event), and the lines.
Part = tuple[str, str, NDArray[np.float64], list[str]]


class Publisher:
    def __init__(self, uncommitted: Uncommitted, transport: Transport, plan: Plan) -> None:
        self._uncommitted, self._transport, self._slots = uncommitted, transport, plan.program.slots
        self._write_rows = plan.write_rows
        has_csv = plan.options.out is not None and plan.write_rows is None
        self._sends_rows = has_csv or plan.options.checkpoint is not None
        # The record classes whose rows go into the result.
        self._kept = {record.__name__ for record in plan.model._kept_rows}
        self._watermark, self._posted_at, self._posts = BEGINNING, 0.0, 0

    def publish(self, bound: Point) -> None:
        if bound <= self._watermark:
            return
        parts, now = self._parts(bound), time.perf_counter()
        self._watermark = bound
        if parts or now - self._posted_at > WATERMARK_SECONDS:
            self._transport.post(pack([self._transport.rank, bound, parts]))
            self._posted_at = now
            self._posts += 1

    def remainder(self, end: Point) -> dict[str, Any]:
        return {"posts": self._posts, "parts": self._parts(end)}

    def _parts(self, bound: Point) -> list[Part]:
        parts: list[Part] = []
        for notes in self._uncommitted.release(bound):
            for subject in np.unique(notes.headers["subject"]).tolist():
                parts += self._render(subject, notes.where(notes.headers["subject"] == subject))
        return parts

    def _render(self, subject: int, notes: Notes) -> Iterator[Part]:
        if subject == TRACE:
            slots = notes.values[notes.headers["first_value"]]
            for number in np.unique(slots).tolist():
                chosen = notes.where(slots == number)
                lines = _trace_lines(self._slots[number], chosen)
                yield TRACE_STREAM, TRACE_HEADER, _order(chosen), lines
            return
        description = description_at(subject)
        times, lps = notes.headers["time"].tolist(), notes.headers["lp"].tolist()
        if "table" not in description:
            pieces = description.get("text", [])
            holes = sum(not isinstance(piece, str) for piece in pieces)
            is_free = "free_text" in description
            texts = _free_texts(notes) if is_free else render(pieces, _values(notes, holes))
            yield (
                LOG_STREAM,
                "",
                _order(notes),
                list(map("t={} LP {}: {}".format, times, lps, texts)),
            )
        else:
            yield from self._rows(description["table"], description["columns"], notes)

    def _rows(self, table: str, columns: list[Any], notes: Notes) -> Iterator[Part]:
        names, types = zip(*columns, strict=True)
        if self._write_rows:
            words = _values(notes, len(names))[np.lexsort(_order(notes).T[::-1])]
            self._write_rows(table, dict(zip(names, map(_typed, words.T, types), strict=True)))
        if self._sends_rows or table in self._kept:
            cells = map(column, _values(notes, len(names)).T, types)
            lines = [",".join(map(str, row)) for row in zip(*cells, strict=True)]
            yield table, ",".join(names), _order(notes), lines


def _typed(words: NDArray[np.int64], type_name: str) -> NDArray[Any]:
    if type_name == "float":
        return words.view(np.float64)
    return words != 0 if type_name == "bool" else words


def _values(notes: Notes, count: int, skip: int = 0) -> NDArray[np.int64]:
    return np.asarray(notes.values[notes.headers["first_value"][:, None] + skip + np.arange(count)])


def _free_texts(notes: Notes, skip: int = 0) -> list[str]:
    """Read the texts that Python handlers leave: a size in bytes, and then the bytes."""
    data, starts = notes.values.view(np.uint8), notes.headers["first_value"] + skip
    spans = zip(((starts + 1) * WORD).tolist(), notes.values[starts].tolist(), strict=True)
    return [data[start : start + size].tobytes().decode() for start, size in spans]


def _order(notes: Notes) -> NDArray[np.float64]:
    return np.column_stack([notes.headers[name] for name in (*KEY_FIELDS, "serial")])


def _trace_lines(slot: Slot, notes: Notes) -> list[str]:
    pieces: list[Any] = []
    for name, kind in slot.parameters:
        for path, scalar, _ in leaves(kind, name):
            pieces += [f"{' ' if pieces else ''}{path}=", [str(scalar), ""]]
    payloads = render(pieces, _values(notes, len(pieces) // 2, skip=1))
    if slot.parameters == PYTHON_PAYLOAD:
        texts = _free_texts(notes, skip=1 + slot.size // WORD)
        payloads = ['"' + text.replace('"', '""') + '"' for text in texts]
    cells = [notes.headers[name].tolist() for name in (*KEY_FIELDS, "lp")]
    return list(map(("{}," * len(cells) + slot.label + ",{}").format, *cells, payloads))


LOG_STREAM, TRACE_STREAM = "<log>", "<trace>"

TRACE_HEADER = "time,depth,priority,send_time,sender,index,lp,handler,payload"
