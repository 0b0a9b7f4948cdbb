"""A few table-driven LP classes, and the models that a plain description makes of them.

Every model has the same classes, so nothing recompiles. An actor's choices come from its `mood`,
a number stirred by all that it has seen, so one event out of order changes everything after it.
"""

from dataclasses import dataclass

import numpy as np

import pdes

MODULUS = 2_147_483_647
NEVER = -1


class Note(pdes.Record):
    value: int
    weight: float


class Actor(pdes.LP):
    neighbours: pdes.Table[int]
    lookaheads: pdes.Table[float]
    delays: pdes.Table[float]
    fan_outs: pdes.Table[int]
    priorities: pdes.Table[int]
    first_time: float
    first_events: int
    # A deaf actor's sends depend on the event alone, so that lazy cancellation gets hits.
    is_deaf: bool
    makes_promises: bool
    fails_at: int
    stops_at: int

    mood: int
    allowance: int
    handled: int
    quiet_until: float
    pause: float
    timers: pdes.Queue[pdes.Handle]
    notes: pdes.Queue[Note]
    ranked: pdes.PriorityQueue[int]
    cells: pdes.Array[int]
    lanes: pdes.Array[pdes.Queue[int]]
    seen: pdes.Map[int, int]

    def start(self) -> None:
        for number in range(self.first_events):
            self.schedule(self.first_time + self.pick(self.delays, number), Actor.poke, number)

    @pdes.event
    def poke(self, value: int) -> None:
        self.react(value)

    @pdes.event
    def tell(self, note: Note, flag: bool) -> None:
        self.react(note.value + int(note.weight) + flag)

    def react(self, value):
        self.handled += 1
        self.stir(value)
        self.juggle()
        self.file()
        if self.mood % 7 == 0:
            self.log(f"mood {self.mood} after", self.handled)
        if self.handled == self.fails_at:
            raise ValueError(f"failed with mood {self.mood}")
        self.maybe_stop()
        dice = stirred(value, self.id) if self.is_deaf else self.mood
        floor = max(self.quiet_until - self.now, self.pause)
        for _ in range(min(self.pick(self.fan_outs, dice), self.allowance)):
            self.allowance -= 1
            dice = stirred(dice, 1)
            self.send_one(dice, floor)
        if self.timers and self.mood // 8 % 4 == 0:
            self.cancel(self.timers.pop() if self.mood % 2 else self.timers.popleft())
        if self.makes_promises:
            self.quiet_until = max(self.now + floor, self.now + self.pick(self.delays, dice // 3))
            self.pause = self.pick(self.delays, dice // 7)
            self.promise(time=self.quiet_until, delay=self.pause)

    def send_one(self, dice, floor):
        delay, priority = self.pick(self.delays, dice // 5), self.pick(self.priorities, dice // 11)
        place = dice // 13 % (self.neighbours.shape[1] + 1)
        if place == self.neighbours.shape[1] or self.neighbours[self.id, place] < 0:
            self.timers.append(self.schedule(delay, Actor.poke, dice % 100, priority=priority))
            return
        target = self.neighbours[self.id, place]
        delay += max(self.lookaheads[self.id, place], floor)
        if dice % 2:
            self.send(target, delay, Actor.poke, dice % 100, priority=priority)
        else:
            self.send(target, delay, Actor.tell, Note(dice % 50, 2.5), dice % 3 == 0)

    def juggle(self):
        """Change the containers in every way there is, and stir in what comes out."""
        notes, move = self.notes, self.mood % 11
        if move < 3 or not notes:
            notes.append(Note(self.mood, self.now))
        elif move < 5:
            notes.appendleft(Note(self.handled, 0.0))
        elif move == 5:
            self.stir(notes.popleft().value)
        elif move == 6:
            self.stir(notes.pop().value)
        elif move == 7:
            notes[self.mood % len(notes)] = Note(self.mood // 2, 1.0)
        elif move == 8:
            del notes[self.mood % len(notes)]
        elif self.mood % 13 == 0:
            notes.clear()
        for note in notes:
            self.stir(note.value)
        if self.mood % 5 < 3:
            self.ranked.push(self.handled, self.mood % 4)
        elif self.ranked:
            self.stir(self.ranked.pop())

    def file(self):
        """Do the same with the arrays and the map."""
        key, place = self.mood // 3 % 23, self.mood // 5 % len(self.cells)
        self.stir(self.cells[place - 1])
        self.cells[place] = self.mood
        lane = self.lanes[key % len(self.lanes)]
        if lane and self.mood % 5 < 2:
            self.stir(lane.popleft())
        else:
            lane.append(self.sender)
        if self.mood % 41 == 0:
            self.seen.clear()
        elif key in self.seen and self.mood % 2:
            del self.seen[key]
        else:
            self.seen[key] = self.handled
        if self.mood % 16 == 0:
            for key in self.seen:
                self.stir(key + self.seen[key])

    def maybe_stop(self):
        pass

    def stir(self, value):
        self.mood = stirred(self.mood, value)

    def pick(self, table, dice):
        return table[dice % len(table)]


class Contrarian(Actor):
    """Overrides a handler."""

    @pdes.event
    def poke(self, value: int) -> None:
        super().poke(99 - value % 100)


class Steadfast(Actor, rolls_back=False):
    """Its events wait until they are safe."""


class Stopper(Actor):
    """Only some models have one, because it makes the conservative kernel wait for the bound."""

    def maybe_stop(self):
        if self.handled == self.stops_at:
            self.stop()


def stirred(state, value):
    return (state * 48_271 + value * 7_919 + 12_345) % MODULUS


@dataclass(frozen=True)
class Script:
    """A model as data. Each list with a value for each LP has the length of `neighbours`."""

    neighbours: list  # for each LP, the same number of (target or -1, lookahead)
    declares: str  # "links", "all" or "nothing"
    delays: list
    fan_outs: list
    priorities: list
    first_time: float
    first_events: list
    allowances: list
    deaf: list
    makes_promises: bool
    fails_at: list
    stops_at: int
    stop_notice: float
    until: float | None
    has_steadfast: bool = False

    def groups(self):
        """Yield each class with the fields of its LPs, as a dict for each LP."""
        count = len(self.neighbours)
        classes = [Actor] * (count - 2) + [Contrarian] * 2
        if self.stops_at != NEVER:
            classes[-1] = Stopper
        if self.has_steadfast:
            classes[-2] = Steadfast
        shared = {
            "neighbours": np.array([[target for target, _ in row] for row in self.neighbours]),
            "lookaheads": np.array([[float(ahead) for _, ahead in row] for row in self.neighbours]),
            "delays": np.array(self.delays, float),
            "fan_outs": np.array(self.fan_outs),
            "priorities": np.array(self.priorities),
            "first_time": self.first_time,
            "makes_promises": self.makes_promises,
            "stops_at": self.stops_at,
            "cells": [5, 7, 11],
            "lanes": [[], [1, 2, 3]],
            "seen": {4: 1, 20: 2, 9: 3},
        }
        own = {
            "mood": list(range(count)),
            "first_events": self.first_events,
            "allowance": self.allowances,
            "is_deaf": self.deaf,
            "fails_at": self.fails_at,
        }
        for cls in dict.fromkeys(classes):
            ids = [lp for lp in range(count) if classes[lp] is cls]
            yield cls, len(ids), shared, {name: [own[name][lp] for lp in ids] for name in own}

    def model(self):
        until = None if self.until is None else self.first_time + self.until
        model = pdes.Model(until=until, stop_notice=self.stop_notice)
        for cls, count, shared, own in self.groups():
            model.add(cls, count, **shared, **own)
        links = [
            (source, target, lookahead)
            for source, row in enumerate(self.neighbours)
            for target, lookahead in row
            if target >= 0
        ]
        if links and self.declares == "links":
            sources, targets, lookaheads = zip(*links, strict=True)
            model.link(sources, targets, lookahead=lookaheads)
        elif links and self.declares == "all":
            model.link_all(lookahead=min(lookahead for *_, lookahead in links))
        return model
