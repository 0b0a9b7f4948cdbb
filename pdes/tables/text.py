"""Decodes a text file, whatever its encoding and line endings."""

import codecs
import logging
import os
import re

from pdes.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
MOST_BYTES = 4 << 30
ARCHIVE = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BLOCK = 1 << 24
_log = logging.getLogger("pdes")


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a file's text, with no byte-order mark and with `\\n` for every line ending.

    UTF-8, UTF-16 and marked UTF-32 are recognised; anything else is read as Windows-1252.
    """
    return decode(read_bytes(os.fspath(path)), os.fspath(path))


def read_bytes(path: str) -> bytes:
    """Return a file's content, or only as much of it as shows that it is no text or workbook."""
    try:
        with open(path, "rb") as file:
            require_at_most(path, os.fstat(file.fileno()).st_size, MOST_BYTES)
            blocks = [file.read(_BLOCK)]
            # So many zero bytes hold a NUL in every encoding.
            is_binary = bytes(8) in blocks[0] and not blocks[0].startswith(ARCHIVE)
            # A pipe does not tell its size.
            while not is_binary and (block := file.read(_BLOCK)):
                blocks.append(block)
                require_at_most(path, sum(map(len, blocks)), MOST_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return b"".join(blocks)


def require_at_most(what: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"{what} is larger than the limit of {most >> 20:,} MiB")


def without_fence(text: str) -> str:
    """Blank the first and last lines of a code block that was copied from Markdown."""
    if opening := re.match(r"\s*```\w* *(?=\n)", text):
        return "\n" * opening[0].count("\n") + text[opening.end() :].rstrip().removesuffix("```")
    return text


def decode(content: bytes, path: str) -> str:
    if content.startswith(ARCHIVE):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV")
    if content.startswith(_OLD_WORKBOOK):
        raise InputError(
            f"{path} is an .xls workbook, or has a password; save it as CSV or as plain .xlsx"
        )
    try:
        text = _decode(content, path)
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


def _decode(content: bytes, path: str) -> str:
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
    text = content.decode("cp1252")
    # Western words seldom have three such characters in a row, and those of other scripts do.
    if garbled := re.search(r"[^\0-\x7f\xa0]{3,}", text):
        _log.warning(
            f"{path}:{_line_after(text[: garbled.start()])}: the file is not in UTF-8, and "
            f"Windows-1252 gives {garbled[0][:20]!r}; if that is wrong, save it as UTF-8"
        )
    return text


def _line_after(text: str) -> int:
    return _unify_lines(text).count("\n") + 1


def _unify_lines(text: str) -> str:
    if "\r" not in text:
        return text
    # Python's csv module ends lines with \r\r\n on Windows unless told otherwise.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
