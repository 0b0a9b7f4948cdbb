"""Tokens that walk at random on a scale-free graph, in which every cut is large."""

import numpy as np

import pdes

LINKS_OF_A_NEW_NODE = 3


class Node(pdes.LP):
    neighbours: pdes.Table[int]
    first: int
    degree: int

    def start(self) -> None:
        self.schedule(self.rng.exponential(1.0), Node.visit)

    @pdes.event
    def visit(self) -> None:
        target = self.neighbours[self.first + self.rng.integers(self.degree)]
        self.send(target, 0.1 + self.rng.exponential(0.9), Node.visit)


def build(lps: int = 200_000) -> pdes.Model:
    # Each new edge goes to an end of an earlier one, and so to a node in proportion to its degree.
    edges = np.arange(lps * LINKS_OF_A_NEW_NODE)
    newcomers = edges // LINKS_OF_A_NEW_NODE
    ends = (np.random.default_rng(1).random(len(edges)) * 2 * edges).astype(int)
    while (is_copy := ends % 2 == 1).any():
        ends[is_copy] = ends[ends[is_copy] // 2]
    chosen = newcomers[ends // 2]
    sources, targets = np.append(newcomers, chosen), np.append(chosen, newcomers)
    degrees = np.bincount(sources)
    model = pdes.Model(until=100)
    model.add(
        Node,
        lps,
        neighbours=targets[np.argsort(sources, kind="stable")],
        first=np.cumsum(degrees) - degrees,
        degree=degrees,
    )
    model.link(sources, targets, lookahead=0.1)
    return model
