"""Two LPs whose events each change one item of an array, of a map, or of an array of queues."""

from typing import Literal

import pdes

UNTIL = 150_000


class Holder(pdes.LP):
    items: int
    step: int
    turn: int

    def start(self) -> None:
        self.schedule(1, Holder.tick)

    @pdes.event
    def tick(self) -> None:
        self.turn = (self.turn + self.step) % self.items
        self.change(self.turn)
        self.schedule(1, Holder.tick)


class ArrayHolder(Holder):
    content: pdes.Array[int]

    def change(self, index: int) -> None:
        self.content[index] += 1


class MapHolder(Holder):
    content: pdes.Map[int, int]

    def change(self, index: int) -> None:
        self.content[index] += 1


class QueuesHolder(Holder):
    content: pdes.Array[pdes.Queue[int]]

    def change(self, index: int) -> None:
        queue = self.content[index]
        queue.append(queue.popleft() + 1)


def build(
    kind: Literal["array", "map", "queues"] = "array", items: int = 10, step: int = 1
) -> pdes.Model:
    cls, content = {
        "array": (ArrayHolder, items),
        "map": (MapHolder, dict.fromkeys(range(items), 0)),
        "queues": (QueuesHolder, [[0]] * items),
    }[kind]
    model = pdes.Model(until=UNTIL)
    model.add(cls, 2, items=items, step=step, content=content)
    return model
