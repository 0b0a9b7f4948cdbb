import random
from collections import deque

import pytest

from pdes.engine.points import END_OF_TIME
from pdes.transport.base import Report
from pdes.transport.butterfly import Butterfly


@pytest.mark.parametrize("size", [2, 3, 5, 8, 13, 33])
def test_every_rank_gets_each_reduction_however_far_they_drift_apart(size):
    chance, rounds = random.Random(size), 5
    times = [[(chance.random(), 0) for _ in range(size)] for _ in range(rounds)]
    wires = {(a, b): deque() for a in range(size) for b in range(size)}
    ranks = [
        Butterfly(rank, size, lambda to, report, rank=rank: wires[rank, to].append(report))
        for rank in range(size)
    ]
    results, started = [[] for _ in ranks], [0] * size
    while any(len(seen) < rounds for seen in results):
        number = chance.randrange(size)
        rank, seen = ranks[number], results[number]
        source = chance.choice(list(rank.arrived))
        if wires[source, number]:
            rank.arrived[source].append(wires[source, number].popleft())
        if started[number] > len(seen):
            if result := rank.finished():
                seen.append((result.next_event, result.runner_up, result.events))
        elif len(seen) < rounds:
            points = times[len(seen)][number], END_OF_TIME, END_OF_TIME, END_OF_TIME
            rank.start(Report(*points, 0, 0, number, 0, 0))
            started[number] += 1
    expected = [(*sorted(points)[:2], sum(range(size))) for points in times]
    assert all(seen == expected for seen in results)
