"""The servers' rate of work depends on the number of jobs present."""

import pdes

from ..disciplines import PreemptiveStation, SharingStation, Task, with_work
from ..room import Room


class _Speeds(Room):
    speeds: pdes.Table[float]
    first_speed: int
    end_speed: int

    def speed_with(self, jobs: int) -> float:
        return self.speeds[min(self.first_speed + max(jobs, 1), self.end_speed) - 1]


class Speed(_Speeds, PreemptiveStation):
    # The speed for which the timers of the jobs in service are set.
    current_speed: float = 1.0

    def assign_servers(self) -> None:
        speed = self.speed_with(int(self.present.value))
        if speed != self.current_speed:
            for place in range(len(self.in_service)):
                task = self.in_service[place]
                self.cancel(task.timer)
                left = (task.work - self.now) * self.current_speed / speed
                self.in_service[place] = self.time_service(with_work(task, left))
            self.current_speed = speed
        super().assign_servers()

    def serve(self, task: Task) -> None:
        super().serve(with_work(task, task.work / self.current_speed))

    def take_off(self, place: int) -> Task:
        task = super().take_off(place)
        return with_work(task, task.work * self.current_speed)


class SharedSpeed(_Speeds, SharingStation):
    def speed(self) -> float:
        return super().speed() * self.speed_with(len(self.jobs))
