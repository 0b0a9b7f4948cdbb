"""Sizes batches so that a step stays short, however long the model's events take."""

FIRST_BATCH = 64


class Pace:
    def __init__(self, seconds: float, largest: int) -> None:
        self.seconds, self.largest = seconds, largest
        self.batch = min(FIRST_BATCH, largest)

    def observe(self, events: int, seconds: float) -> None:
        if seconds > 2 * self.seconds:
            self.batch = max(1, self.batch // 2)
        elif events == self.batch and seconds < self.seconds:
            self.batch = min(self.largest, 2 * self.batch)
