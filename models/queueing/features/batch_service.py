"""A server takes several jobs at once. The first one's task stands for the whole batch."""

import math

import pdes

from ..disciplines import PreemptiveStation, Task


class BatchService(PreemptiveStation):
    least_batch: int
    most_batch: int
    # The other jobs of each batch. They bear the serial of its first.
    followers: pdes.Queue[Task]
    # The places that batches of less than the full size leave empty, and that no job can take.
    unused: int

    serving: pdes.Level

    def is_full(self) -> bool:
        return self.present.value + self.unused >= self.capacity

    def can_start(self) -> bool:
        return super().can_start() and (len(self.line) >= self.least_batch or self.is_paused(0))

    def demand(self) -> int:
        paused = 0
        while paused < len(self.line) and self.is_paused(paused):
            paused += 1
        full, rest = divmod(len(self.line) - paused, self.most_batch)
        return paused + full + int(rest >= self.least_batch)

    def is_paused(self, place: int) -> bool:
        return not math.isnan(self.line[place].stay.started)

    def next_task(self) -> Task:
        first = super().next_task()
        if math.isnan(first.stay.started):
            others = min(self.most_batch - 1, len(self.line))
            for _ in range(others):
                task = self.begin(super().next_task())
                self.followers.append(Task(task.stay, 0.0, 0.0, first.serial, task.timer))
            self.unused += self.most_batch - 1 - others
        return first

    def serve(self, task: Task) -> None:
        self.serving.add(self.size_of(task))
        super().serve(task)

    def take_off(self, place: int) -> Task:
        self.serving.add(-self.size_of(self.in_service[place]))
        return super().take_off(place)

    def conclude(self, task: Task) -> None:
        size = self.size_of(task)
        self.serving.add(-size)
        self.unused -= self.most_batch - size
        super().conclude(task)
        for _ in range(len(self.followers) if size > 1 else 0):
            follower = self.followers.popleft()
            if follower.serial == task.serial:
                self.send_on(follower.stay)
            else:
                self.followers.append(follower)

    def size_of(self, first: Task) -> int:
        size = 1
        for follower in self.followers:
            if follower.serial == first.serial:
                size += 1
        return size
