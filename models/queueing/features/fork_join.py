"""A fork splits a job into tasks, and a join makes one job of them again.

A task is a job whose number also holds a row of the table of tasks, which `fork_plan` makes. Row 0
stands for a whole job.
"""

import pdes

from ..room import Request, Room, Stay
from ..station import JOB_MASK, SERVED, TASK_SHIFT, Job

# The columns of the table of tasks. The tasks of one fork have consecutive rows, from FIRST on.
PARENT, FIRST, COUNT, JOIN = range(4)
# The columns of the table of splits: a job of that task and class forks into the tasks from FIRST.
JOB_CLASS = 2


def as_task(job: Job, task: int) -> Job:
    return Job(job.number & JOB_MASK | task << TASK_SHIFT, job.job_class, job.entered)


class Fork(Room):
    """Its routes are its branches, and a job takes them all."""

    is_fork: bool
    splits: pdes.Table[int]
    first_split: int
    end_split: int

    def send_on(self, stay: Stay) -> None:
        if not self.is_fork:
            super().send_on(stay)
            return
        first, end = self.routes_of(stay.job.job_class)
        task = self.first_task(stay.job)
        for branch in range(end - first):
            self.forward(as_task(stay.job, task + branch) if task > 0 else stay.job, first + branch)
        self.end(stay, SERVED, False)
        self.fill_place()

    def first_task(self, job: Job) -> int:
        """Return 0 if no join waits for the tasks. They then go on as jobs of their own."""
        for row in range(self.first_split, self.end_split):
            is_parent = self.splits[row, PARENT] == job.number >> TASK_SHIFT
            if is_parent and self.splits[row, JOB_CLASS] == job.job_class:
                return self.splits[row, FIRST]
        return 0


class Join(Room):
    tasks: pdes.Table[int]
    # How many tasks of a fork have come, by the number of its first.
    gathered: pdes.Map[int, int]

    unjoined: pdes.Level

    def enter(self, request: Request) -> None:
        job = request.job
        # One station can be the join of several nested forks.
        while self.tasks[job.number >> TASK_SHIFT, JOIN] == self.id:
            if not self.gather(job):
                return
            job = as_task(job, self.tasks[job.number >> TASK_SHIFT, PARENT])
        super().enter(Request(job, request.work, request.patience, request.via))

    def gather(self, job: Job) -> bool:
        """Count a task, and tell whether it is the last of its fork."""
        task = job.number >> TASK_SHIFT
        number = as_task(job, self.tasks[task, FIRST]).number
        count = self.gathered.pop(number, 0) + 1
        if count < self.tasks[task, COUNT]:
            self.gathered[number] = count
            self.unjoined.add(1)
            return False
        self.unjoined.add(1 - count)
        return True
