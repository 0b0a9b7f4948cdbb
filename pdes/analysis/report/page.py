"""Builds one HTML page with no script and no outside reference. All text given to it is escaped."""

from __future__ import annotations

import contextlib
import html
import io
import numbers
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdes.results import wording
from pdes.results.files import Drafts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "report.html"
WIDTH_INCHES = 9.0
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#b8a800")

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #e4e4e4; vertical-align: top }
thead th { border-bottom-color: #888; vertical-align: bottom }
.warning { background: #fff4dc; border-left: 4px solid #e69f00; padding: .4rem .8rem }
figure { margin: 1.5rem 0 }
figure svg { max-width: 100%; height: auto }
figcaption { color: #555; font-size: 14px }
"""


def number(value: Any) -> str:
    """Show a cell: a number with five digits or all its whole ones, and None as a dash."""
    if value is None or value != value:
        return "-"
    if not _is_number(value):
        return str(value)
    return wording.number(int(value) if isinstance(value, numbers.Integral) else value)


def html_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a table that also serves in a notebook. Columns of figures are set to the right."""
    listed = [list(row) for row in rows]
    sides = [
        "right" if all(map(_is_figure, column)) else "left" for column in zip(*listed, strict=True)
    ] or ["left"] * len(columns)

    def line(tag: str, cells: Sequence[Any]) -> str:
        shown = (
            f'<{tag} style="text-align: {side}">{html.escape(number(cell))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(shown)}</tr>\n"

    head = f"<thead>{line('th', columns)}</thead>" if columns else ""
    body = "".join(line("td", row) for row in listed)
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>'


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_figure(cell: Any) -> bool:
    return cell is None or _is_number(cell) or bool(re.match(r"-?$|[-+]?\d", str(cell)))


@contextlib.contextmanager
def drawing(height: float, width: float = WIDTH_INCHES) -> Iterator[Figure]:
    """Give a figure in the reports' style, which holds until the block ends. Sizes are inches."""
    import matplotlib.style
    from matplotlib.figure import Figure

    style = {
        # A dollar sign in a user's name must not start a formula.
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "pdes",
        "font.size": 9.5,
        "axes.titlesize": 10,
        "axes.prop_cycle": f"cycler('color', {list(COLOURS)})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e8e8e8",
        "legend.frameon": False,
        "figure.constrained_layout.hspace": 0.08,
        "figure.constrained_layout.wspace": 0.04,
    }
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # The browser sets the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height), layout="constrained")


def to_svg(figure: Figure) -> str:
    """Return a figure as an <svg> element. Call it within `drawing`."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    text = io.StringIO()
    omitted = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    # `savefig` would lay the figure out and draw it twice.
    figure.set_dpi(150)
    FigureCanvasSVG(figure).print_svg(text, metadata=omitted)  # type: ignore[no-untyped-call]
    return "<svg" + text.getvalue().partition("<svg")[2]


class Page:
    """Parts appear in the order in which they are added."""

    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts: list[str] = []

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{html.escape(text)}</h{level}>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{html.escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{html.escape(text)}</p>')

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self._parts.append(html_table(columns, rows))

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Add a table of names and values, with no header."""
        self.table((), facts.items())

    @contextlib.contextmanager
    def figure(
        self, caption: str, height: float = 3.4, width: float = WIDTH_INCHES
    ) -> Iterator[Figure]:
        """Give an empty matplotlib figure, and add what the block has drawn on it."""
        with drawing(height, width) as figure:
            yield figure
            svg = _with_own_ids(to_svg(figure), f"part{len(self._parts)}-")
        self._parts.append(f"<figure>{svg}<figcaption>{html.escape(caption)}</figcaption></figure>")

    def provenance(self, machine: Mapping[str, Any], inputs: Mapping[str, Any]) -> None:
        """Close the page with `inputs`, such as the seed, and a stored `provenance()`."""
        self.heading("How this was made")
        versions = (f"{name} {machine[name]}" for name in ("pdes", "python", "numpy", "numba"))
        memory = f"{machine['memory_bytes'] / 2**30:.1f} GiB"
        self.facts(
            {name: str(value) for name, value in inputs.items()}
            | {
                "versions": ", ".join(versions),
                "MPI library": machine["mpi"] or "none was used",
                "hardware": f"{machine['processor']}, {machine['cores']} logical cores, {memory}",
                "system": machine["system"],
                "date": machine["date"],
            }
        )

    def fragment(self) -> str:
        """Return the parts alone, for a notebook."""
        return "\n".join(self._parts)

    def html(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<link rel="icon" href="data:,">\n<title>{self._title}</title>\n'
            f"<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{self._title}</h1>\n"
            f"{self.fragment()}\n</body>\n</html>\n"
        )

    def write(self, path: Path) -> None:
        """Write the page whole or not at all. The caller decides whether `path` may be replaced."""
        write_text(path, self.html())


def write_text(path: Path, text: str) -> None:
    drafts = Drafts()
    try:
        with drafts.writing(path) as file:
            # A name taken from a file system may hold bytes that are not UTF-8.
            file.write(text.encode(errors="replace").decode())
        drafts.commit()
    finally:
        drafts.discard()


def _with_own_ids(svg: str, prefix: str) -> str:
    """Every figure numbers its elements from 1, but a page has one space of ids."""

    def rename(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', lambda start: start[0] + prefix, tag[0])

    return re.sub(r"<[^>]*>", rename, svg)
