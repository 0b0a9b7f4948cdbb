"""Decodes a text file, whatever its encoding and line endings."""

import codecs
import os
from pathlib import Path

from pdes.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a file's text, with no byte-order mark and with `\\n` for every line ending.

    UTF-8, UTF-16 and marked UTF-32 are recognised; anything else is read as Windows-1252.
    """
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV")
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(error.encoding, errors="replace")
        raise InputError(
            f"{path}:{_line_after(before)}: the text is damaged or in an unknown encoding; "
            "save it as UTF-8"
        ) from None
    if "\0" in text:
        line = _line_after(text.partition("\0")[0])
        raise InputError(f"{path}:{line}: this is binary data (a NUL), not text; save it as UTF-8")
    return _unify_lines(text).lstrip("\ufeff").removesuffix("\x1a")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    start = content[:4096]
    # In UTF-16, every digit, separator and line ending has a zero byte.
    if start.count(0) > len(start) / 16:
        is_big_endian = start[0::2].count(0) > start[1::2].count(0)
        return content.decode("utf-16-be" if is_big_endian else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Windows-1252 seldom looks like UTF-8 by chance, and would garble all that is UTF-8.
        lenient = content.decode("utf-8", errors="replace")
        accents = len(lenient) - len(lenient.encode("ascii", errors="ignore"))
        if accents >= 2 * lenient.count("\ufffd"):
            raise
        return content.decode("cp1252")


def _line_after(text: str) -> int:
    return _unify_lines(text).count("\n") + 1


def _unify_lines(text: str) -> str:
    if "\r" not in text:
        return text
    # Python's csv module ends lines with \r\r\n on Windows unless told otherwise.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
