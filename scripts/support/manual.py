"""Lets MkDocs show text that is written to be read plain: the pages, and the docstrings."""

import re
from typing import Any

import griffe


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In a table, GitHub needs a backslash before a bar within code, and MkDocs would show it."""
    return re.sub(r"^\|.*", lambda row: row[0].replace("\\|", "|"), markdown, flags=re.MULTILINE)


class OptionLists(griffe.Extension):
    """Turns a docstring's indented lines of `option: meaning` into a list."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring:
            func.docstring.value = re.sub(
                r"^    (\w[\w,\s]*?): ",
                lambda found: "\n- " + re.sub(r"\w+", r"`\g<0>`", found[1]) + ": ",
                func.docstring.value,
                flags=re.MULTILINE,
            )
