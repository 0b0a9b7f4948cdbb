"""Processes that wait in a line, typed or as Python. Stored checkpoints are of this very text."""

import pdes


class Clinic(pdes.LP):
    other: int
    gap: pdes.Distribution
    care: pdes.Distribution
    nurses: pdes.Resource
    kits: pdes.Store[int]
    wait: pdes.Tally

    def start(self) -> None:
        self.door()
        self.supplier()

    @pdes.event
    def refer(self, urgency: int) -> None:
        self.patient(urgency)

    @pdes.process
    def door(self) -> pdes.Steps:
        while True:
            yield self.hold(self.gap.draw())
            self.patient(self.rng.integers(3))

    @pdes.process
    def supplier(self) -> pdes.Steps:
        while True:
            yield self.hold(2.3)
            yield self.kits.put(1)

    @pdes.process
    def patient(self, urgency: int) -> pdes.Steps:
        came = self.now
        with self.nurses.request(priority=urgency) as turn:
            yield turn
            self.wait.add(self.now - came)
            kit = yield self.kits.get()
            yield self.hold(kit * self.care.draw())
        if self.rng.random() < 0.2:
            self.send(self.other, 1.0, Clinic.refer, 0)


class PythonClinic(Clinic, pdes.PythonLP):
    pass


def build(python: bool = False) -> pdes.Model:
    model = pdes.Model(until=400)
    clinics = model.add(
        PythonClinic if python else Clinic,
        2,
        other=[1, 0],
        nurses=2,
        kits=4,
        gap=pdes.dist.exponential(mean=2),
        care=pdes.dist.exponential(mean=3.5),
    )
    model.link(clinics.ids, clinics.ids[::-1], lookahead=1.0)
    return model
