"""The keys of a station: what each may hold, and its default."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

import pdes

from .disciplines import DISCIPLINES
from .features.interruptions import PREEMPTIONS, SHIFT_ENDS

# Stands for no limit in a count. Sums of a few of these are still exact as floats.
UNLIMITED = 2**50
MOST_SERVERS = 10**9
MOST_JOBS = 10**7
ROUTINGS = ("random", "round-robin", "shortest-queue")
ROUND_ROBIN, SHORTEST_QUEUE = 1, 2
ARRIVAL_PROCESSES = ("batches", "mmpp", "poisson_process", "recorded", "renewal")


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    choices = list(valid)
    nearest = difflib.get_close_matches(str(name), choices[:10_000], n=1)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    listed = f"; choose from {', '.join(map(repr, choices))}" if 0 < len(choices) <= 20 else ""
    return f"unknown {what} {name!r}{listed}"


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_number(value: Any) -> float:
    """Return a number or the text of one, and NaN for anything else."""
    try:
        return float(value) if is_number(value) or isinstance(value, str) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def as_probability(value: Any) -> float:
    """Return a number, or a percentage such as "60%" as its share of 1."""
    is_percentage = isinstance(value, str) and value.endswith("%")
    return as_number(value[:-1].rstrip() + "e-2" if is_percentage else value)


def _count(value: Any, least: int, most: int, *, may_be_infinite: bool = False) -> int:
    number = as_number(value)
    if may_be_infinite and number == math.inf:
        return UNLIMITED
    if not (least <= number <= most and number.is_integer()):
        infinite = ' or "inf"' * may_be_infinite
        raise ValueError(
            f"must be a whole number from {least} to {most:,}{infinite}, not {value!r}"
        )
    return int(number)


def _distribution(value: Any) -> pdes.Distribution:
    number = as_number(value)
    if isinstance(value, pdes.Distribution):
        time = value
    elif math.isfinite(number):
        time = pdes.dist.constant(value=number)
    elif isinstance(value, str) and math.isnan(number):
        time = pdes.dist.parse(value)
        if not isinstance(time, pdes.Distribution):
            raise ValueError(f"must be a distribution of single numbers, not {time.family}")
    else:
        raise ValueError(f"must be a finite number or a distribution, not {value!r}")
    if np.min(time.lower_bound) < 0:
        raise ValueError(f"must never be negative, but {value!r} allows that; see truncated")
    return time


def _time(value: Any) -> pdes.Distribution:
    time = _distribution(value)
    if time.family in ARRIVAL_PROCESSES:
        raise ValueError(f"must be a distribution, but {time.family} is an arrival process")
    return time


def _advancing(time: pdes.Distribution) -> pdes.Distribution:
    if np.min(time.mean) <= 0 and time.family != "recorded":
        raise ValueError("must have a mean above 0, or time would stand still")
    return time


def _batch(value: Any) -> pdes.Distribution | None:
    if not math.isnan(as_number(value)) and _count(value, 1, MOST_JOBS) == 1:
        return None
    size = _time(value)
    if not np.max(size.mean) <= MOST_JOBS:
        raise ValueError(f"must have a mean of at most {MOST_JOBS:,}")
    return size


def _patience(value: Any) -> pdes.Distribution | None:
    return None if as_number(value) == math.inf else _time(value)


def _one_of(*choices: str) -> Callable[[Any], int]:
    def convert(value: Any) -> int:
        word = value.lower() if isinstance(value, str) else None
        if word not in choices:
            raise ValueError(unknown("value", value, choices))
        return choices.index(word)

    return convert


def _balking(value: Any) -> tuple[float, ...]:
    is_list = isinstance(value, list | tuple | np.ndarray)
    chances = tuple(map(as_probability, value)) if is_list else ()
    if not chances or not all(0 <= chance <= 1 for chance in chances):
        raise ValueError(f"must be a list of probabilities, such as [0, 0.5, 1], not {value!r}")
    return chances


def _setup(value: Any) -> pdes.Distribution | None:
    return None if as_number(value) == 0 else _time(value)


def _speed(value: Any) -> tuple[float, ...] | None:
    is_list = isinstance(value, list | tuple | range | np.ndarray)
    speeds = tuple(map(as_number, value if is_list else [value]))
    if not speeds or not all(0 < speed < math.inf for speed in speeds):
        raise ValueError(f"must be a list of speeds above 0, such as [1, 1.5, 2], not {value!r}")
    return None if set(speeds) == {1} else speeds


def is_batch_range(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and value.keys() <= {"least", "most"}


def _service_batch(value: Any) -> tuple[int, int] | None:
    if isinstance(value, Mapping) and not (is_batch_range(value) and "most" in value):
        raise ValueError(f"must be a number, or like {{ least = 1, most = 5 }}, not {value!r}")
    sizes = (value.get("least", 1), value["most"]) if isinstance(value, Mapping) else (value, value)
    least, most = (_count(size, 1, MOST_JOBS) for size in sizes)
    if least > most:
        raise ValueError(f"least is {least}, which is above most, {most}")
    return None if most == 1 else (least, most)


def _station(value: Any) -> str:
    if not (isinstance(value, str) or (is_number(value) and isinstance(value, numbers.Integral))):
        raise ValueError(f"must name a station, not {value!r}")
    return str(value)


def _fork(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple | range | np.ndarray) or len(value) == 0:
        raise ValueError(f'must be a list of stations, such as ["a", "b"], not {value!r}')
    return tuple(map(_station, value))


def _flag(value: Any) -> bool | None:
    word = value.lower() if isinstance(value, str) else value
    if word not in (True, "true", "yes", "1", False, "false", "no", "0"):
        raise ValueError(f"must be true or false, not {value!r}")
    return word in (True, "true", "yes", "1") or None


def _schedule(value: Any) -> tuple[tuple[float, int], ...]:
    shifts = value if isinstance(value, list | tuple) else ()
    if not shifts or not all(
        isinstance(shift, Mapping) and shift.keys() == {"duration", "servers"} for shift in shifts
    ):
        raise ValueError(f"must be a list such as [{{duration = 8, servers = 2}}], not {value!r}")
    pairs = [
        (
            as_number(shift["duration"]),
            _count(shift["servers"], 0, MOST_SERVERS, may_be_infinite=True),
        )
        for shift in shifts
    ]
    if not (all(0 < duration < math.inf for duration, _ in pairs[:-1]) and pairs[-1][0] > 0):
        raise ValueError('each duration must be above 0, and only the last can be "inf"')
    if not any(servers for _, servers in pairs):
        raise ValueError("must have a server in some shift")
    return tuple(pairs)


class Key(NamedTuple):
    convert: Callable[[Any], Any]
    default: Any = None


KEYS = {
    "service": Key(_time),
    "servers": Key(lambda value: _count(value, 1, MOST_SERVERS, may_be_infinite=True)),
    "arrivals": Key(lambda value: _advancing(_distribution(value))),
    "batch": Key(_batch),
    "population": Key(lambda value: _count(value, 0, MOST_JOBS), 0),
    "routing": Key(_one_of(*ROUTINGS), 0),
    "transit": Key(_time),
    "waiting_room": Key(lambda value: _count(value, 0, 10**12, may_be_infinite=True), UNLIMITED),
    "when_full": Key(_one_of("reject", "block"), 0),
    "discipline": Key(_one_of(*DISCIPLINES), 0),
    "patience": Key(_patience),
    "balking": Key(_balking),
    "schedule": Key(_schedule),
    "time_to_failure": Key(lambda value: _advancing(_time(value))),
    "time_to_repair": Key(_time),
    "at_shift_end": Key(_one_of(*SHIFT_ENDS), 0),
    "preempted": Key(_one_of(*PREEMPTIONS), 0),
    "overflow": Key(_station),
    "setup": Key(_setup),
    "speed": Key(_speed),
    "service_batch": Key(_service_batch),
    "fork": Key(_fork),
    "join": Key(_flag),
}
CLASS_KEYS = ("arrivals", "batch", "service", "population", "patience")
# The value of each of these is itself a list.
LIST_KEYS = ("balking", "schedule", "speed", "fork")
