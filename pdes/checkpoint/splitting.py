"""Divides what `state.capture` returns among the ranks of a partition."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.placement.owners import Owners

Data = dict[str, Any]
Mask = NDArray[np.bool_]


def split_state(part: Data, owners: Owners) -> dict[int, Data]:
    """Return a part for each rank that has any of these LPs."""
    holders = {name: owners.of(saved["ids"]) for name, saved in part["classes"].items()}
    ranks = np.flatnonzero(np.bincount(np.concatenate(list(holders.values())))).tolist()
    if len(ranks) == 1:
        return {ranks[0]: part}
    targets = {label: owners.of(saved["target"]) for label, saved in part["events"].items()}
    pieces: dict[int, Data] = {}
    for rank in ranks:
        classes = {n: _of_lps(saved, holders[n] == rank) for n, saved in part["classes"].items()}
        events = {
            label: {name: column[targets[label] == rank] for name, column in saved.items()}
            for label, saved in part["events"].items()
        }
        pieces[rank] = {"classes": classes, "events": events}
        if python := part.get("python"):
            ids = {lp for saved in classes.values() for lp in saved["ids"].tolist()}
            states = [state for state in python["states"] if state[0] in ids]
            pieces[rank]["python"] = python | {"states": states}
    return pieces


def _of_lps(saved: Data, chosen: Mask) -> Data:
    numbers = saved["numbers"]

    def rows(path: str) -> Mask:
        """The items of an array have a row each, and its `_length` says whose they are."""
        steps, mask = path.split("."), chosen
        for at in range(1, len(steps)):
            lengths = numbers.get(".".join([*steps[:at], "_length"]))
            if steps[at] == "item" and lengths is not None:
                mask = np.repeat(mask, lengths)
        return mask

    items = {
        path: column[np.repeat(rows(path), numbers[f"{path}._end"] - numbers[f"{path}._start"])]
        for path, column in saved["items"].items()
    }
    columns = {path: column[rows(path)] for path, column in numbers.items()}
    return {"ids": saved["ids"][chosen], "numbers": columns, "items": items}
