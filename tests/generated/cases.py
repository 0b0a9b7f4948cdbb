"""Generates models and schedules, and checks one case against the reference."""

import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from hypothesis import strategies as st
from support import planning_once

import pdes
from generated import reference
from generated.actors import NEVER, Script
from pdes.engine.interface import cell
from pdes.engine.points import BEGINNING
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

TURNS_FOR_A_RANK = 500_000


@dataclass(frozen=True)
class Schedule:
    ranks: int
    owners: list
    network_seed: int
    delay: int
    settings: dict
    # The chance, at each step, that a rank asks for a pause, as for a checkpoint.
    pause_chance: float = 0.0
    is_traced: bool = True
    ring_words: int | None = None


def _mostly(random, usual, rare, one_in):
    return rare if random.randrange(one_in) == 0 else usual


def make_script(random, count):
    pick = random.choice

    def each(*choices):
        return random.choices(choices, k=count)

    lookaheads = pick([(0,), (0, 1), (1,), (1, 2, 5), (0, 0, 3), (0.125, 4)])
    width = random.randint(1, 3)
    fan_outs = pick([[1], [1, 2], [1, 1, 2], [0, 1, 2, 3], [0, 3], [1, 1, 1, 9], [0, 2], [0, 0, 1]])
    allowances = each(0, 40, 80, 80, 80, 80) if count <= 10 else each(0, 8, 20)
    if random.randrange(60) == 0:
        fan_outs, allowances[0] = [*fan_outs, 3000], 3000
    return Script(
        neighbours=[
            [(random.randrange(-1, count), pick(lookaheads)) for _ in range(width)]
            for _ in range(count)
        ],
        declares=pick(["links", "links", "all", "nothing"]),
        delays=pick([[0, 1], [0], [1], [0, 1, 2, 3], [0, 0, 7], [0.125, 1, 30], [1, 2, 3, 4, 5]]),
        fan_outs=fan_outs,
        priorities=pick([[0], [-1, 0, 1], [2**31 - 1, -(2**31), 0]]),
        first_time=_mostly(random, 0.0, pick([1e15, 12.5]), 5),
        first_events=each(0, 1, 3, 4),
        allowances=allowances,
        deaf=each(*pick([[False], [False, True], [True]])),
        makes_promises=random.randrange(4) == 0,
        fails_at=each(NEVER, NEVER, _mostly(random, NEVER, random.randint(1, 60), 5)),
        stops_at=_mostly(random, NEVER, random.randint(1, 30), 5),
        stop_notice=pick([0.0, 1.0, 6.0]),
        until=pick([None, random.randint(1, 100)]),
    )


def make_schedule(random, lps, ranks):
    pick = random.choice
    settings = {"kernel": pick(["timewarp", "auto", "conservative"])}
    settings["forced_moves"] = _mostly(random, 0.0, 0.02, 3 if settings["kernel"] == "auto" else 12)
    if settings["kernel"] == "conservative":
        settings["protocol"] = pick(["adaptive", "null-messages", "windows"])
    settings["batch"] = pick([None, 1, 3, 20])
    settings["sample"] = _mostly(random, None, pick([4.0, 25.0]), 6)
    if settings["kernel"] == "timewarp":
        settings["forced_rollbacks"] = _mostly(random, 0.0, 0.5, 4)
    if settings["kernel"] != "conservative":
        settings["cancellation"] = pick(["aggressive", "lazy"])
        settings["state_interval"] = pick([1, 2, 5, 1000])
        settings["window"] = _mostly(random, None, pick([0.0, 2.0, 1e9]), 4)
        settings["memory"] = _mostly(random, "256M", pick([0, 4000]), 8)
    owners = [random.randrange(ranks) for _ in range(lps)]
    pause_chance = _mostly(random, 0.0, 0.005, 6)
    is_traced = settings["kernel"] == "conservative" or random.randrange(3) > 0
    if not is_traced:
        # Most LPs on one rank, so that some lie far from its border.
        owners = [_mostly(random, 0, owner, 3) for owner in owners]
    seed, delay = random.getrandbits(32), pick([0, 1, 3])
    return Schedule(
        ranks,
        owners,
        seed,
        delay,
        settings,
        pause_chance,
        is_traced,
        _mostly(random, None, pick([4, 16, 64]), 5),
    )


def cases():
    # Hypothesis's own choices lean to the simplest, which here are models that never roll back.
    return st.randoms(use_true_random=True).map(make_case)


def make_case(random):
    count = _mostly(random, random.randint(3, 10), random.randint(11, 70), 12)
    ranks = _mostly(random, random.randint(2, 4), random.randint(1, 12), 6)
    ranks = _mostly(random, ranks, random.randint(13, 64), 80)
    script, schedule = make_script(random, count), make_schedule(random, count, ranks)
    if random.randrange(20) == 0:
        script, schedule = _with_a_lone_stop(script, schedule)
    if schedule.settings["kernel"] == "auto" and random.randrange(5) == 0:
        script = replace(script, has_steadfast=True)
    return script, schedule


def _with_a_lone_stop(script, schedule):
    """Give the last LP a rank of its own, on which the only event is a stop."""
    last = len(script.neighbours) - 1
    script = replace(
        script,
        neighbours=[
            [(-1 if to == last else to, at) for to, at in row] for row in script.neighbours
        ],
        first_events=[*script.first_events[:-1], 1],
        allowances=[*script.allowances[:-1], 0],
        stops_at=1,
    )
    owners = [*schedule.owners[:-1], schedule.ranks]
    return script, replace(schedule, ranks=schedule.ranks + 1, owners=owners)


class Watch:
    """Checks after every step that GVT has passed no message held back, and asks for pauses.

    The kernels themselves refuse a message that is before GVT or below its channel's clock.
    """

    def __init__(self, network, pause_chance):
        self.network, self.pause_chance = network, pause_chance
        self.engine, self.held, self.bound = None, [], BEGINNING

    def __call__(self, ranks):
        dice = self.network.random
        assert self.network.turn < TURNS_FOR_A_RANK * len(ranks), "the run hangs"
        if self.engine is not ranks[0].engine:
            self.engine = ranks[0].engine
            self.held = [cell(rank.engine.core.held, "size") for rank in ranks]
            is_limited = len(ranks) > 1 and self.pause_chance and dice.random() < 0.5
            for rank in ranks if is_limited else ():
                rank.kernel.reach.is_limited = True
        if any(size.value for size in self.held):
            bound = max(min(rank.kernel.bound, rank.kernel.end) for rank in ranks)
            if bound > self.bound:
                self.bound = bound
                points = (point for rank in ranks for point in held_points(rank))
                assert min(points) >= bound, "GVT passed a held message"
        if self.pause_chance and dice.random() < self.pause_chance:
            dice.choice(ranks).kernel.wants_pause = True


def held_points(rank):
    held = rank.engine.core.held
    events = (held.cells[position].event for position in range(held.capacity if held.size else 0))
    return [(event.time, event.depth) for event in events if event]


def traced_events(path):
    for line in path.read_text().splitlines()[1:]:
        time, depth, priority, send_time, sender, index, lp, handler, payload = line.split(",")
        key = (float(time), int(depth), int(priority), float(send_time), int(sender), int(index))
        values = [part.partition("=")[2] for part in payload.split()]
        yield key, int(lp), handler.partition(".")[2], values


planning_by_class = planning_once()


@planning_by_class
def check(script, schedule, model=None, **more_settings):
    """Run a case, compare it with the reference, and return its result, or None if it failed."""
    expected = reference.simulate(script)
    network = Network(
        schedule.ranks, schedule.network_seed, delay=schedule.delay, ring_words=schedule.ring_words
    )
    settings = schedule.settings | more_settings | {"partition": schedule.owners}
    if script.first_time > 1e6 or (expected.events and expected.events[-1][0][0] > 300):
        settings["sample"] = None
    if script.first_time > 1e6 and settings.get("protocol") == "null-messages":
        settings["protocol"] = "adaptive"  # The textbook's would creep all the way there.
    result = failure = None
    with tempfile.TemporaryDirectory() as folder:
        trace, log = Path(folder, "trace.csv"), Path(folder, "log.txt")
        watch = Watch(network, schedule.pause_chance)
        model, settings["trace"] = model or script.model(), trace if schedule.is_traced else None
        try:
            result = run_simulated(model, network, after_step=watch, log=log, **settings)
        except pdes.RunError as error:
            if not expected.failure:
                raise
            failure = str(error)
        if result and (settings.get("sample") or not schedule.is_traced):
            more_settings |= {"trace": None if schedule.is_traced else trace, "log": os.devnull}
            sequential = pdes.run(model, sample=settings.get("sample"), **more_settings)
            assert result.digest == sequential.digest
            assert result.to_dict().get("samples") == sequential.to_dict().get("samples")
        assert (failure and not schedule.is_traced) or list(traced_events(trace)) == [
            (key, lp, handler, [str(value) for value in reference.flattened(payload)])
            for key, lp, handler, payload in expected.events
        ]
        assert log.read_text().splitlines() == expected.log
    if expected.failure:
        lp, time, message = expected.failure
        assert f"(LP {lp}) at t={time} " in failure and message in failure
    else:
        assert result.events.committed == len(expected.events)
    return result
