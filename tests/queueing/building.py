"""Builds small networks that have one of three sets of LP classes, so that little is compiled."""

from pathlib import Path

import numpy as np
from scipy import stats

import pdes
from pdes_models.queueing import Network

SAMPLES = Path(__file__).parent / "networks"
CLASSES = {"high": 0, "low": 1}
IDLE = {
    "idle holder": {"routes": {"idle blocker": 1}},
    "idle blocker": {"waiting_room": 0, "when_full": "block"},
}
IDLE_WITHOUT_CLASSES = {
    "idle plain": {},
    "idle sharing": {"discipline": "sharing"},
    "idle varying": {"schedule": [{"duration": 1e9, "servers": 1}]},
}
IDLE_WITH_CLASSES = {
    f"idle {rule}": {"discipline": "preemptive", "preempted": rule} for rule in ("drop", "restart")
}
_ROUTER = {"routing": "shortest-queue", "routes": {"idle blocker": 1}}
_MOVER = {"fork": ["idle plain"], "join": True, "overflow": "idle plain"}
_SERVER = {"setup": 1, "speed": [2], "service_batch": 2}
IDLE_WITH_FEATURES = {
    "idle router": _ROUTER,
    "idle mover": _MOVER | {"setup": 1},
    "idle fast router": _ROUTER | {"speed": [2]},
    "idle fast mover": _MOVER | _SERVER,
    "idle shift router": _ROUTER
    | IDLE_WITHOUT_CLASSES["idle varying"]
    | {"at_shift_end": "restart"},
    "idle shift mover": _MOVER
    | _SERVER
    | IDLE_WITHOUT_CLASSES["idle varying"]
    | {"at_shift_end": "finish"},
    "idle sharing router": _ROUTER | {"discipline": "sharing", "routes": {"idle router": 1}},
    "idle sharing mover": _MOVER | {"discipline": "sharing", "speed": [2]},
}
FEATURES = {*_MOVER, *_SERVER, "at_shift_end"}


def idle_stations(stations):
    """Stations to which no job comes. They give a network the whole of its set of LP classes."""
    if any(name in keys for keys in stations.values() for name in CLASSES):
        idle = IDLE_WITH_CLASSES
    elif any(map(has_features, stations.values())):
        idle = IDLE_WITHOUT_CLASSES | IDLE_WITH_FEATURES
    else:
        idle = IDLE_WITHOUT_CLASSES
    return {name: keys | {"service": 1} for name, keys in (IDLE | idle).items()}


def has_features(keys):
    return bool(FEATURES & keys.keys()) or keys.get("routing") == "shortest-queue"


def exponential(mean):
    return pdes.dist.exponential(mean=mean)


def network(until, warmup=0, **stations):
    """Each station is a dictionary of its keys, with those of a class under the class's name."""
    has_classes = any(name in keys for keys in stations.values() for name in CLASSES)
    stations |= idle_stations(stations)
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
