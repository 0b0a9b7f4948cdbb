"""Solves a Markov chain directly, from a function that lists each state's moves."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg


def steady_state(start, moves):
    """`moves(state)` yields (rate, next state). Return a function that averages over the states."""
    states, numbers, entries = [start], {start: 0}, []
    for source, state in enumerate(states):
        for rate, following in moves(state):
            if rate > 0:
                if following not in numbers:
                    numbers[following] = len(states)
                    states.append(following)
                entries += [(numbers[following], source, rate), (source, source, -rate)]
    # One balance equation follows from the others, and gives way to the sum of the probabilities.
    entries = [entry for entry in entries if entry[0]] + [(0, n, 1) for n in range(len(states))]
    rows, columns, rates = zip(*entries, strict=True)
    system = sparse.csc_array((np.array(rates, float), (rows, columns)))
    chances = linalg.spsolve(system, np.eye(1, len(states))[0])
    return lambda figure: chances @ np.array([figure(state) for state in states], float)
