"""Processes in every kind of wait that 0.1.0 had. Stored checkpoints are of this very text."""

import pdes

WORKERS = 12


class Crew(pdes.LP):
    tool: pdes.Resource
    pass_book: pdes.Resource
    shelf: pdes.Store[int]
    workers: pdes.Queue[pdes.Process]
    level: int
    outcome: pdes.Tally

    def start(self) -> None:
        for _ in range(WORKERS):
            self.workers.append(self.work())

    @pdes.event
    def letter(self, sender: pdes.Process) -> None:
        pass

    @pdes.event
    def hand_back(self) -> None:
        self.pass_book.release()

    @pdes.process
    def work(self) -> pdes.Steps:
        while True:
            try:
                yield self.hold(self.rng.exponential(1))
                value = yield from self.act(self.rng.integers(12), self.rng.exponential(20))
            except pdes.Interrupt as interrupt:
                yield from self.tidy()
                value = -interrupt.cause
            except TimeoutError:
                value = -1
            self.outcome.add(value * self.now)

    @pdes.process
    def tidy(self) -> pdes.Steps:
        try:
            yield self.hold(2)
        except pdes.Interrupt:
            return

    @pdes.process
    def act(self, action: int, patience: float) -> pdes.Steps:
        if action == 0:
            with self.tool.request(priority=self.rng.integers(3), timeout=patience) as turn:
                self.level += 1
                yield turn
                yield self.hold(9)
        elif action == 1:
            with self.tool.request():
                yield from self.tidy()
        elif action == 2:
            yield self.tool.request(timeout=patience)
            try:
                yield self.hold(5)
            finally:
                self.tool.release()
        elif action == 3:
            yield self.pass_book.request(priority=patience)
            self.schedule(12, Crew.hand_back)
        elif action == 4:
            yield self.shelf.put(self.level, timeout=patience)
        elif action == 5:
            return (yield self.shelf.get(timeout=patience))
        elif action == 6:
            self.send(self.rng.integers(8), 1.0, Crew.letter, self.active_process)
        elif action == 7:
            yield self.receive(self.letter, timeout=patience)
        elif action == 8:
            wanted = self.level + 2
            yield self.wait_until(lambda: self.level >= wanted, timeout=patience)
        elif action == 9:
            self.interrupt(self.workers[self.rng.integers(WORKERS)], 5)
        else:
            child = self.tidy()
            self.follow(child)
            yield child
        return action

    @pdes.process
    def follow(self, leader: pdes.Process) -> pdes.Steps:
        yield leader
        self.outcome.add(self.rng.random())


class PythonCrew(Crew, pdes.PythonLP):
    pass


def build(python: bool = False) -> pdes.Model:
    model = pdes.Model(until=400)
    model.add(PythonCrew if python else Crew, 8, tool=2, pass_book=2, shelf=1)
    return model
