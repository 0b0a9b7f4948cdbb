"""The default settings' speed on 2 ranks, as a share of the best manual setting's.

Each manual setting has one trial run. The best two then alternate with the default.
"""

import argparse
import functools
import itertools
import os
import sys

from _runs import alternate, row

import pdes
from pdes.launch.launcher import launch_command
from pdes.launch.world import launched
from pdes_models import phold

REMOTES, LOOKAHEADS = (0, 0.25, 1), (0.001, 0.1, 0.9)
BATCHES, WINDOWS = (256, 1024, 4096, 16384), (0.02, 0.2, 1e9)
MANUAL = {
    "conservative": [{"batch": batch} for batch in BATCHES],
    "timewarp": [{"batch": b, "window": w} for b, w in itertools.product(BATCHES, WINDOWS)],
}


def share(model, kernel, until, repeats):
    def speed(settings):
        # Every rank gets rank 0's times, so all make the same choices.
        return 1 / pdes.run(model, kernel=kernel, until=until, **settings).seconds.run

    candidates = [{}, *sorted(MANUAL[kernel], key=speed)[-2:]]
    runs = {str(settings): functools.partial(speed, settings) for settings in candidates}
    medians = alternate(runs, repeats)
    default, best = medians.pop("{}"), max(medians, key=medians.get)
    return f"{default / medians[best]:.2f} of {best}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--events", type=int, default=16, help="for each of the 4,096 LPs")
    options = parser.parse_args()
    if launched()[0] == 1:
        command = [*launch_command(2), sys.executable, *sys.argv]
        os.execv(command[0], command)
    for remote, lookahead in itertools.product(REMOTES, LOOKAHEADS):
        model = phold.build(events=options.events, remote=remote, lookahead=lookahead)
        until = 640 / options.events
        ends = {"conservative": min(until, 3000 * lookahead), "timewarp": until}
        shares = [share(model, kernel, end, options.repeats) for kernel, end in ends.items()]
        if launched()[1] == 0:
            row(f"remote {remote}", f"lookahead {lookahead}", *shares)


if __name__ == "__main__":
    main()
