"""Points out the rows of a table that may be no observations: by their labels, or their form."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdes.tables.sheet import Sheet

Mask = NDArray[np.bool_]

# What spreadsheets and people call the statistics, in the commonest languages.
WORDS = {
    "sum": r"(grand|sub|sous)?[ -]?tota(l[se]?|al|ux)|sum(me?|m?a)?|somm[ea]|\w+summe|(ins)?gesamt"
    r"|\w*ergebnis|итого|合计|合計|小计|小計",
    "mean": r"mean|average|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio",
    "median": r"m[eé]dian[ae]?",
    "min": r"min(imum)?",
    "max": r"max(imum)?",
    "count": r"count|anzahl",
    "sd": r"sd|st\.? ?dev|std(\.? ?dev)?|standard deviation",
}
_NAMED = re.compile(
    rf"\b(?:{'|'.join(f'(?P<{name}>{words})' for name, words in WORDS.items())})\b", re.IGNORECASE
)
_LETTERS = re.compile(r"[^\W\d]{2}")
_DIGIT = re.compile(r"\d")
_LONGEST_LABEL = 60
# A column has a rule, which other rows break, if this share of its rows follow it.
_USUAL_SHARE = 0.6
_FEWEST_SHARING = 3
FOOT_ROWS = 10


@dataclass(frozen=True)
class Suspects:
    """Rows that stand out in one way. `statistic` is the one that their labels name, if any.

    Rows that merely share a label hardly stand out, and count only if all of them add up.
    """

    rows: Mask
    statistic: str | None = None
    all_or_none: bool = False


def suspects_in(sheet: Sheet, column: str, rows: NDArray[np.intp]) -> list[Suspects]:
    """Look at the `rows` that have a value in `column`."""
    found = [Suspects(_below_blank_line(sheet, rows))]
    named = {name: np.zeros(len(rows), bool) for name in WORDS}
    for name in sheet.columns:
        if name == column:
            continue
        cells, codes = sheet.categories(name)
        codes = codes[rows]
        forms = np.fromiter(map(_form, cells), int, len(cells))[codes]
        found.append(Suspects(forms != np.bincount(forms).argmax()))
        found.append(Suspects(np.bincount(codes)[codes] == 1))
        # Subtotals may share a label. The last or first of them lies at most a total from the edge.
        for code in dict.fromkeys([*codes[:2], *codes[-2:]]):
            if np.count_nonzero(codes == code) >= _FEWEST_SHARING:
                found.append(Suspects(codes == code, all_or_none=True))
        statistics = list(map(statistic_in, cells))
        for statistic in filter(None, set(statistics)):
            named[statistic] |= np.equal(np.array(statistics, object), statistic)[codes]
    rare = [each for each in found if each.rows.mean() <= 1 - _USUAL_SHARE]
    labelled = [Suspects(marked, statistic) for statistic, marked in named.items()]
    return [each for each in [*labelled, *rare] if each.rows.any()]


def statistic_in(label: str) -> str | None:
    has_words = len(label) <= _LONGEST_LABEL and _LETTERS.search(label)
    found = _NAMED.search(label.replace("_", " ")) if has_words else None
    return found.lastgroup if found else None


def is_only_a_statistic(label: str) -> bool:
    return bool(_NAMED.fullmatch(label.rstrip(": ")))


def _below_blank_line(sheet: Sheet, rows: NDArray[np.intp]) -> Mask:
    """Mark the last rows, if they alone are set off by a line that holds no value."""
    lines = [int(sheet.where(row).rpartition(":")[2]) for row in rows[-2 * FOOT_ROWS :]]
    breaks = np.flatnonzero(np.diff(lines) > 1)
    marked = np.zeros(len(rows), bool)
    if len(breaks) == 1 and (count := len(lines) - 1 - breaks[0]) <= FOOT_ROWS:
        marked[-count:] = True
    return marked


def _form(cell: str) -> int:
    """Tell apart empty cells, words, numbers and times, and words with numbers such as J17."""
    if digit := _DIGIT.search(cell):
        return 3 if digit.start() and cell[0] not in "+-." else 2
    return 1 if cell else 0
