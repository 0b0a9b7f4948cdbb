"""Builds small networks that all have one of two sets of LP classes, so that little is compiled."""

from pathlib import Path

import numpy as np
from scipy import stats

import pdes
from pdes_models.queueing import Network

SAMPLES = Path(__file__).parent / "networks"
CLASSES = {"high": 0, "low": 1}


def idle_stations():
    """Stations to which no job comes. With them, each kind of station has all its features."""
    routing = {"routing": "shortest-queue", "routes": {"idle blocker": 1}}
    moving = {"fork": ["idle end"], "join": True, "overflow": "idle end"}
    served = {"setup": 1, "speed": [2]}
    preempts = {"discipline": "preemptive"}
    shifts = {"schedule": [{"duration": 1e9, "servers": 1}]}
    stations = {
        "end": {},
        "blocker": {"waiting_room": 0, "when_full": "block"},
        "router": routing,
        "mover": moving | {"setup": 1},
        "dropper": routing | preempts | {"preempted": "drop"},
        "restarter": preempts | {"preempted": "restart"},
        "batcher": moving | served | {"service_batch": 2},
        "shift dropper": shifts | routing | preempts | {"preempted": "drop"},
        "shift restarter": shifts | {"at_shift_end": "restart"},
        "shift batcher": shifts | moving | served | {"service_batch": 2, "at_shift_end": "finish"},
        "sharing router": {
            "discipline": "sharing",
            "routing": "shortest-queue",
            "routes": {"idle router": 1},
        },
        "sharing mover": moving | {"discipline": "sharing", "speed": [2]},
    }
    return {f"idle {name}": keys | {"service": 1} for name, keys in stations.items()}


def exponential(mean):
    return pdes.dist.exponential(mean=mean)


def network(until, warmup=0, **stations):
    """Each station is a dictionary of its keys, with those of a class under the class's name."""
    has_classes = any(name in keys for keys in stations.values() for name in CLASSES)
    stations |= idle_stations()
    keywords = by_key(stations)
    by_class = {name: by_key(keywords.pop(name)) for name in CLASSES if name in keywords}
    classes = CLASSES if has_classes else None
    times = {"until": until, "warmup": warmup}
    return Network(stations, **times, classes=classes, by_class=by_class, visits=True, **keywords)


def by_key(stations):
    keywords = {}
    for name, keys in stations.items():
        for key, value in keys.items():
            keywords.setdefault(key, {})[name] = value
    return keywords


def row(table, station):
    position = list(table["name"]).index(station)
    return {name: column[position] for name, column in table.items()}


def replications(built, count=8):
    model = built.model()
    return [pdes.run(model, replication=number).tables["Station"] for number in range(count)]


def assert_estimates(tables, station, expected):
    """Each value must lie in a 99.9% confidence interval, which must be narrow enough to matter."""
    for column, value in expected.items():
        sample = [row(table, station)[column] for table in tables]
        margin = stats.t.ppf(0.9995, len(sample) - 1) * stats.sem(sample)
        assert abs(np.mean(sample) - value) <= margin + 1e-9, (column, np.mean(sample), value)
        assert margin <= 0.08 * value + 1e-9, (column, margin, value)
