"""Finds the table in a file: in its text, or on one worksheet of a workbook."""

import os
import re
import unicodedata
from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

from pdes.errors import InputError
from pdes.tables.layout import (
    ONE_COLUMN,
    SAMPLE_ROWS,
    Layout,
    find_layout,
    find_separator,
    likeness,
)
from pdes.tables.spaces import with_tabs
from pdes.tables.text import ARCHIVE, decode, read_bytes, without_fence


class Source(NamedTuple):
    """`name` is what messages call the table."""

    name: str
    text: str
    layout: Layout


def open_table(path: str, keys: Set[str]) -> Source:
    """`keys` are the columns that the caller expects. `book.xlsx#May` names a worksheet."""
    parts = re.fullmatch(r"(.+?\.xls[xm])#(.+)", path, re.IGNORECASE)
    file, wanted = parts.groups() if parts and not os.path.exists(path) else (path, None)
    content = read_bytes(file)
    if content.startswith(ARCHIVE):
        return _worksheet(content, file, wanted, keys)
    text = _composed(without_fence(decode(content, file)))
    del content
    separator = find_separator(text, keys)
    if separator in (ONE_COLUMN, ",") and (tabbed := with_tabs(text, file, keys)):
        text, separator = tabbed, "\t"
    return Source(file, text, find_layout(text, file, separator, keys))


def _worksheet(content: bytes, file: str, wanted: str | None, keys: Set[str]) -> Source:
    from pdes.tables.workbook import Workbook

    book = Workbook(content, file, wanted)
    scores = {name: likeness(_composed(book.text(name, SAMPLE_ROWS)), keys) for name in book.names}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and any(scores[best[0]]):
        raise InputError(
            f"{file} has tables on the sheets {', '.join(map(repr, best))}; "
            f"name one, as in {file + '#' + best[0]!r}"
        )
    name = f"{file}#{best[0]}" if len(book.names) > 1 or wanted else file
    text = _composed(book.text(best[0])) if best else ""
    # Numbers are written here with points, which says nothing about those that were typed as text.
    return Source(name, text, replace(find_layout(text, name, "\t", keys), mark=None))


def _composed(text: str) -> str:
    """An accent may be saved as a character of its own. Cells that look alike must be equal."""
    return unicodedata.normalize("NFC", text)
