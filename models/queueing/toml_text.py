"""Parses TOML, and says how to mend the slips that people commonly make in it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
# Each pattern is sought in the line that failed, with its strings emptied, and gives the advice.
_SLIPS = (
    (r"^\s*```", "remove this line, which is Markdown"),
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'write straight quotes ("), not curly ones'),
    (r"[^\S \t]|[\u200b\ufeff]", "the line has a special space, such as a no-break one; retype it"),
    (
        r"""(?:^|[{,\[])\s*(?:[\w"'-]+\.)*"""
        r"""(?=[^=,{}\[\]."']*?(?:[^-A-Za-z0-9_\s=,{}\[\]."']|\w +\w))([^=,{}\[\]."']+?)"""
        r"""\s*(?:\.[^=,{}\[\]]*)?(?:=|\]\s*$)""",
        'put the name in quotes, as "{}"',
    ),
    (r"=\s*(\d+,\d+)", "write {} with a decimal point, and no thousands marks"),
    (r"=\s*([\d.]+ ?%)", 'put the percentage in quotes, as "{}"'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write {} in small letters"),
    (
        r"=\s*(?!(?:true|false|inf|nan)\b)([^\W\d].*?)\s*[},]?\s*$",
        'put the text in quotes, as "{}"',
    ),
)
_LONGEST_ADVISED = 300


class TomlError(ValueError):
    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(f"not valid TOML: {cause}")
        self.line = line


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        lines = text.split("\n")
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        if not place:
            raise TomlError(None, str(error)) from None
        line = int(place[1] or len(lines))
        cause = advice_on(lines[line - 1]) or str(error).replace(place[0], "")
        raise TomlError(line, cause) from None


def advice_on(line: str) -> str | None:
    if len(line) > _LONGEST_ADVISED:
        return None
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else '""', line)
    for pattern, advice in _SLIPS:
        if found := re.search(pattern, bare):
            return advice.format(*found.groups())
    return None


def dotted_names(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Give back the names that TOML took apart at their dots, as it does st.1 without quotes."""
    for key, value in table.items():
        if prefix:
            yield prefix + key
        if isinstance(value, dict) and prefix.count(".") < 10:
            yield from dotted_names(value, f"{prefix}{key}.")
