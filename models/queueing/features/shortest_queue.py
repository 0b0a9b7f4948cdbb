"""Routing to the station with the fewest jobs.

Stations that choose among the same queues share a dispatcher. The queues tell it each change of
their lengths, and it routes the jobs of an instant one by one, so that each sees those before it.
"""

import pdes

from ..instants import RoomInstants
from ..room import Request, Stay
from ..station import NOWHERE, SERVED, STARTED

# The columns of the table of candidates, which has a row for each route that is chosen so.
SLOT, CAPACITY = 0, 1


class Query(pdes.Record):
    stay: Stay
    station: int
    first_candidate: int
    end_candidate: int
    # Whether the job arrives at this instant, and so counts for the next one.
    is_direct: bool


class Dispatcher(pdes.LP):
    candidates: pdes.Table[int]
    slots: int
    routing_step: int
    lengths: pdes.Queue[int]
    queries: pdes.PriorityQueue[Query]

    def start(self) -> None:
        for _ in range(self.slots):
            self.lengths.append(0)

    @pdes.event
    def update(self, slot: int, length: int) -> None:
        self.lengths[slot] = length

    @pdes.event
    def ask(self, query: Query) -> None:
        if not self.queries:
            self.defer(self.routing_step, Dispatcher.answer)
        self.queries.push(query, query.first_candidate)

    @pdes.event
    def answer(self) -> None:
        while self.queries:
            query = self.queries.pop()
            best = query.first_candidate
            for candidate in range(best + 1, query.end_candidate):
                if self.length_of(candidate) < self.length_of(best):
                    best = candidate
            if query.is_direct and self.length_of(best) < self.candidates[best, CAPACITY]:
                self.lengths[self.candidates[best, SLOT]] += 1
            self.send(
                query.station, 0.0, ShortestQueue.go, query.stay, best - query.first_candidate
            )

    def length_of(self, candidate: int) -> int:
        return self.lengths[self.candidates[candidate, SLOT]]


class ShortestQueue(RoomInstants):
    """A station that routes so, or is routed to so, or both."""

    dispatcher: int
    # Its place among the dispatcher's lengths, and its first candidate. Either may be NOWHERE.
    slot: int
    first_candidate: int
    # If a route can block, a job keeps its server until the dispatcher has answered.
    can_be_blocked: bool
    undecided: int

    def send_on(self, stay: Stay) -> None:
        if self.first_candidate == NOWHERE:
            super().send_on(stay)
            return
        first, end = self.routes_of(stay.job.job_class)
        if self.draw_route(first, end) == NOWHERE:
            self.follow(stay, NOWHERE)
            return
        shift = self.first_candidate - self.route_starts[self.first_row]
        query = Query(stay, self.id, first + shift, end + shift, self.transit.mean == 0)
        self.send(self.dispatcher, 0.0, Dispatcher.ask, query)
        if self.can_be_blocked:
            self.blocked.add(1)
            self.undecided += 1
            self.tell_length()
        else:
            self.end(stay, SERVED, False)
            self.fill_place()

    @pdes.event
    def go(self, stay: Stay, choice: int) -> None:
        route = self.routes_of(stay.job.job_class)[0] + choice
        if self.can_be_blocked:
            self.blocked.add(-1)
            self.undecided -= 1
            self.follow(stay, route)
            self.tell_length()
        else:
            self.forward(stay.job, route)

    def enter(self, request: Request) -> None:
        super().enter(request)
        self.tell_length()

    def note(self, stay: Stay, step: int, leaves: bool) -> None:
        super().note(stay, step, leaves)
        if step != STARTED:
            self.tell_length()

    def tell_length(self) -> None:
        if self.slot != NOWHERE:
            length = int(self.present.value) + len(self.arrived) - self.undecided
            self.send(
                self.dispatcher, 0.0, Dispatcher.update, self.slot, min(length, self.capacity)
            )
