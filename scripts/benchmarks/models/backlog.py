"""One LP whose queue keeps its length: each event takes a job out, and puts one in."""

import pdes


class Job(pdes.Record):
    number: int
    joined: float


class Desk(pdes.LP):
    jobs: int
    waiting: pdes.Queue[Job]

    def start(self) -> None:
        for number in range(self.jobs):
            self.waiting.append(Job(number, 0.0))
        self.schedule(1, Desk.serve)

    @pdes.event
    def serve(self) -> None:
        self.waiting.append(Job(self.waiting.popleft().number, self.now))
        self.schedule(1, Desk.serve)


def build(jobs: int = 10) -> pdes.Model:
    model = pdes.Model(until=3e6)
    model.add(Desk, jobs=jobs)
    return model
