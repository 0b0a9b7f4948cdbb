"""Small networks with whole-number times and no chance, so that nearly everything ties."""

import csv
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pdes
from pdes_models.queueing import Network
from queueing.building import CLASSES, by_key
from queueing.reference import Reference

UNTIL = 30
NAMED_KEYS = ("routes", "fork", "overflow")


@dataclass
class Case:
    """Lists stand for recorded arrivals and for traces of service times."""

    stations: dict
    classes: dict
    joins: dict
    until: int | None = UNTIL

    def network(self):
        stations = {name: _spelt(keys) for name, keys in self.stations.items()}
        keywords = by_key(stations)
        by_class = {name: by_key(keywords.pop(name)) for name in self.classes if name in keywords}
        settings = {"classes": self.classes, "by_class": by_class, "until": self.until}
        return Network(stations, **settings, percentiles=True, visits=True, **keywords)

    def expected(self):
        visits = Reference(self.stations, self.classes, self.joins, UNTIL).run()
        return sorted((*visit[:4], *map(_rounded, visit[4:])) for visit in visits)

    def visits(self, run=pdes.run, **settings):
        """Return what `expected` does, from a run."""
        with tempfile.TemporaryDirectory() as folder:
            result = run(self.network().model(), until=UNTIL, out=folder, **settings)
            path = Path(folder, "rows", "Visit.csv")
            rows = list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []
        places = {str(lp): place for place, lp in enumerate(result.tables["Station"]["id"])}
        width, visits = len(self.classes) or 1, []
        for row in rows:
            k, entrance = divmod(int(row["job"]), len(self.stations) * width)
            job = (*divmod(entrance, width), k), int(row["job_class"]), int(row["outcome"])
            times = (_rounded(row[name]) for name in ("joined", "started", "left"))
            visits.append((places[row["station"]], *job, *times))
        return sorted(visits)


def _rounded(time):
    return -1 if time in (None, "", "nan") else round(float(time) + 1e-11, 7)


def _spelt(keys):
    spelt = {key: _spelt(value) if key in CLASSES else value for key, value in keys.items()}
    if isinstance(keys.get("arrivals"), list):
        spelt["arrivals"] = pdes.dist.recorded(times=keys["arrivals"])
    if isinstance(keys.get("service"), list):
        spelt["service"] = pdes.dist.trace(values=keys["service"])
    return spelt


def generate(seed, *, has_classes=None, prefix="", unit=1, suits=lambda keys: True):
    """Draw cases until one is not refused, and suits. Each time is a whole multiple of `unit`."""
    chance = random.Random(seed)
    has_classes = chance.random() < 0.5 if has_classes is None else has_classes
    while True:
        case = _Draft(chance, CLASSES if has_classes else {}, prefix, unit).case()
        if not all(map(suits, case.stations.values())):
            continue
        try:
            case.network()
        except pdes.InputError as error:
            assert "not supported together" in str(error) or "population" in str(error), error
        else:
            return case


def side_by_side(cases):
    """One network of them all, which needs one compilation."""
    stations = {name: keys for case in cases for name, keys in case.stations.items()}
    joins = {fork: join for case in cases for fork, join in case.joins.items()}
    return Case(stations, cases[0].classes, joins)


def expected_side_by_side(cases):
    visits, first = [], 0
    for case in cases:
        for station, (origin, *job), *rest in case.expected():
            visits.append((first + station, (first + origin, *job), *rest))
        first += len(case.stations)
    return visits


class _Draft:
    def __init__(self, chance, classes, prefix, unit):
        self.chance, self.classes, self.unit = chance, classes, unit
        self.rate = chance.choice([0.05, 0.15, 0.3])
        self.names = [f"{prefix}s{number}" for number in range(chance.randint(1, 7))]
        self.is_finite = chance.random() < 0.15

    def maybe(self, factor=1):
        return self.chance.random() < self.rate * factor

    def time(self, low=1, high=4):
        return round(self.chance.randint(low, high) * self.unit, 6)

    def case(self):
        stations = {name: self.station(place) for place, name in enumerate(self.names)}
        joins = self.add_forks(stations) if len(stations) > 3 and self.maybe(2) else {}
        return Case(stations, self.classes, joins, None if self.is_finite else UNTIL)

    def station(self, place):
        pick, later = self.chance.choice, self.names[place + 1 :]
        disciplines = [
            "lcfs",
            "sharing",
            *["priority", "preemptive", "preemptive"] * bool(self.classes),
        ]
        options = {
            "discipline": (2, lambda: pick(disciplines)),
            "waiting_room": (2.5, lambda: pick([0, 0, 1, 2])),
            "when_full": (1.5, lambda: "block"),
            "transit": (1, self.time),
            "balking": (0.4, lambda: pick([[0, 0, 1], [0, 1, 0], [0, 0, 0, 1]])),
            "speed": (0.6, lambda: pick([[1, 2], [2, 1, 0.5], [1, 1, 2, 4]])),
            "setup": (0.6, self.time),
            "service_batch": (0.6, lambda: {"least": pick([1, 2]), "most": pick([2, 3])}),
            "at_shift_end": (2, lambda: pick(["finish", "restart"])),
            "preempted": (2, lambda: pick(["drop", "restart"])),
            "routing": (2, lambda: pick(["round-robin", "shortest-queue"])),
        }
        keys = {key: draw() for key, (factor, draw) in options.items() if self.maybe(factor)}
        keys |= self.servers()
        if later and self.maybe(1.5):
            keys["overflow"] = pick(later)
        # Only routes to later stations can take no time, so that no job circles in an instant.
        is_instant = self.maybe(0.7) and keys.get("discipline") != "sharing"
        targets = later if is_instant else self.names
        # Sharing gives thirds, which floats cannot make tie further on.
        targets = [] if keys.get("discipline") == "sharing" else targets
        owns = [
            self.own(place, is_instant, targets, "routing" in keys) for _ in self.classes or [0]
        ]
        return keys | (dict(zip(self.classes, owns, strict=True)) if self.classes else owns[0])

    def servers(self):
        pick = self.chance.choice
        if self.maybe():
            counts = self.chance.sample([0, 0, 1, 2, 3, "inf"], 3)
            shifts = [{"duration": self.time(1, 6), "servers": count} for count in counts]
            shifts[-1]["duration"] = "inf" if self.maybe() else shifts[-1]["duration"]
            return {"schedule": shifts}
        if self.maybe(0.5):
            times = {"time_to_failure": self.time(2, 7), "time_to_repair": self.time()}
            return times | {"servers": pick([1, 2])}
        return {"servers": pick([1, 1, 1, 2, 3, "inf"])}

    def own(self, place, is_instant, targets, has_routing):
        keys = {"service": 0 if is_instant else self.time()}
        if not (self.classes or is_instant) and self.maybe():
            keys["service"] = [self.time() for _ in range(3)]
        if place == 0 or self.chance.random() < 0.25:
            recorded = sorted(self.time(0, 20) for _ in range(8))
            keys["arrivals"] = recorded if self.is_finite or self.maybe() else self.time(2, 6)
        extras = {"batch": 2, "population": self.chance.randint(1, 3), "patience": self.time(0)}
        keys |= {key: value for key, value in extras.items() if self.maybe(0.8)}
        if targets and self.chance.random() < 0.75:
            chosen = self.chance.sample(targets, min(len(targets), 2 if has_routing else 1))
            keys["routes"] = {name: self.share(1 / len(chosen)) for name in chosen}
        return keys

    def share(self, probability):
        changes = self.classes and self.maybe()
        return {self.chance.choice(list(self.classes)): probability} if changes else probability

    def add_forks(self, stations):
        """Rewire the first stations as a fork and its join, perhaps with another pair inside."""
        names = self.names
        shapes = {
            4: ({0: [1, 2]}, {1: 3, 2: 3}, {0: 3}),
            5: ({0: [1, 2], 2: [3, 4]}, {1: 4, 3: 4}, {0: 4, 2: 4}),
            7: ({0: [1, 2], 2: [3, 4]}, {1: 6, 3: 5, 4: 5, 5: 6}, {0: 6, 2: 5}),
        }
        size = self.chance.choice([size for size in shapes if size <= len(names)])
        forks, routes, joins = shapes[size]
        for place in range(size - 1):
            keys = stations[names[place]]
            for own in (keys, *(keys[name] for name in self.classes)):
                for key in (*NAMED_KEYS, "routing", "when_full"):
                    own.pop(key, None)
            if keys.get("discipline") == "sharing":
                del keys["discipline"]
            if place in forks:
                keys["fork"] = [names[branch] for branch in forks[place]]
            else:
                keys["routes"] = {names[routes[place]]: 1}
        for join in joins.values():
            stations[names[join]]["join"] = True
        return {names[fork]: names[join] for fork, join in joins.items()}
