"""Decides which rank runs each LP."""

from __future__ import annotations

import codecs
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.modeling.model import Model
from pdes.modeling.values import numbers_of

METHODS = ("block", "round-robin")


def assign_ranks(model: Model, ranks: int, partition: Any) -> NDArray[np.int32]:
    """Return each LP's rank, from a method's name, a file's path or a sequence of ranks."""
    if partition is None:
        partition = "block"
    if isinstance(partition, str) and partition in METHODS:
        ids = np.arange(len(model))
        owners = ids * ranks // len(model) if partition == "block" else ids % ranks
        return owners.astype(np.int32)
    if isinstance(partition, str | os.PathLike):
        owners, source = _read(Path(partition), ranks), str(partition)
    else:
        owners, source = numbers_of(partition, np.int64, "the partition"), "the partition"
    if owners.shape != (len(model),):
        raise InputError(f"{source} has {owners.size} ranks, but the model has {len(model)} LPs")
    outside = np.flatnonzero((owners < 0) | (owners >= ranks))
    if outside.size:
        lp = outside[0]
        raise InputError(
            f"{source} puts LP {lp} on rank {owners[lp]}, but the run has {ranks} ranks"
        )
    return owners.astype(np.int32)


def _read(path: Path, ranks: int) -> NDArray[np.int64]:
    """Read one rank a line, in the order of the ids, as METIS writes them. `#` starts a comment."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(unknown("partition method or file", str(path), METHODS)) from None
    except OSError as error:
        raise InputError(f"cannot read the partition {path}: {error.strerror}") from None
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    owners = []
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        entry = line.partition("#")[0].strip()
        if not entry:
            continue
        if not (entry.isdecimal() and len(entry) < 10 and int(entry) < ranks):
            raise InputError(
                f"{path}:{number}: expected a rank from 0 to {ranks - 1}, not {entry!r}"
            )
        owners.append(int(entry))
    return np.array(owners, np.int64)
