"""A checkpoint's copy of the output so far, from which a resumed run writes its files whole."""

from __future__ import annotations

import codecs
import contextlib
import os
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdes.checkpoint.folder import Folder, damaged, saving
from pdes.errors import RunError

CHUNK = 2**20
MOST_UNWRITTEN = 2**28

# A stream's `name`, `header`, `size` and `crc32`. Its file is named by its place in the list.
Entry = dict[str, Any]


def _path(folder: Folder, number: int) -> Path:
    return folder.path / "streams" / f"{number}.txt"


def read_streams(folder: Folder, entries: list[Entry]) -> Iterator[tuple[str, str, str]]:
    """Yield each stream's name and header with its text, in pieces."""
    for number, entry in enumerate(entries):
        path, left, crc = _path(folder, number), entry["size"], 0
        if not (entry["name"].isidentifier() or entry["name"].strip("<>") in ("log", "trace")):
            raise damaged(path, "has a name that no output can have")
        decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        try:
            with path.open("rb") as file:
                while left and (chunk := file.read(min(left, CHUNK))):
                    left, crc = left - len(chunk), zlib.crc32(chunk, crc)
                    yield entry["name"], entry["header"], decode(chunk)
        except OSError as error:
            raise damaged(path, f"cannot be read ({error.strerror})") from None
        if left or crc != entry["crc32"]:
            raise damaged(path, "does not match its checksum")


class StreamCopies:
    """What cannot be written waits in memory, up to a limit, for the next `sync`."""

    def __init__(self, folder: Folder, entries: list[Entry]) -> None:
        """Go on after the given entries. Whatever a killed run wrote beyond them is overwritten."""
        self._folder, self._entries = folder, [dict(entry) for entry in entries]
        self._unwritten: defaultdict[int, bytearray] = defaultdict(bytearray)

    def append(self, name: str, header: str, text: str) -> None:
        names = [entry["name"] for entry in self._entries]
        if name not in names:
            names.append(name)
            self._entries.append({"name": name, "header": header, "size": 0, "crc32": 0})
        number = names.index(name)
        is_behind = bool(self._unwritten[number])
        self._unwritten[number] += text.encode(errors="backslashreplace")
        if len(self._unwritten[number]) > MOST_UNWRITTEN:
            self._write(number)
        elif not is_behind:
            with contextlib.suppress(RunError):
                self._write(number)

    def sync(self) -> list[Entry]:
        """Make all that was appended durable, and return the entries for the manifest."""
        for number in range(len(self._entries)):
            self._write(number)
            with saving(path := _path(self._folder, number)), path.open("r+b") as file:
                os.fsync(file.fileno())
        return [dict(entry) for entry in self._entries]

    def _write(self, number: int) -> None:
        entry, path = self._entries[number], _path(self._folder, number)
        content = self._unwritten[number]
        with saving(path):
            path.parent.mkdir(exist_ok=True)
            with path.open("r+b" if entry["size"] else "wb") as file:
                file.seek(entry["size"])
                file.write(content)
        entry["size"] += len(content)
        entry["crc32"] = zlib.crc32(content, entry["crc32"])
        del self._unwritten[number]
