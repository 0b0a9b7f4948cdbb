"""Runs 4 ranks over TCP between network namespaces, with a delay on every link.

It needs root, iproute2 and Open MPI. The namespaces, which it makes and removes, are joined by a
switch within this process that holds each Ethernet frame back. Nothing leaves the machine.
"""

import argparse
import contextlib
import fcntl
import os
import re
import select
import statistics
import struct
import subprocess
import threading
import time
from collections import deque

from _runs import PDES, answer, pdes, rate, row, sets

RANKS = 4
SUBNET = "10.213.0"
MODELS = {
    "dense PHOLD": ["phold", "--until", 20],
    "10,000 junctions": ["roundabout", *sets(junctions=10_000), "--until", 600],
}
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x2, 0x1000
MTU = 60_000


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Switch(threading.Thread):
    """Joins tap devices. The last byte of a device's address is its port."""

    def __init__(self, taps):
        super().__init__()
        self.taps, self.delay, self.is_stopped = taps, 0.0, False

    def run(self):
        held = deque()
        while not self.is_stopped:
            wait = max(0, held[0][0] - time.monotonic()) if held else 0.1
            for tap in select.select(self.taps, [], [], wait)[0]:
                held.append((time.monotonic() + self.delay, tap, os.read(tap, MTU + 64)))
            while held and held[0][0] <= time.monotonic():
                _, source, frame = held.popleft()
                is_multicast = frame[0] & 1
                for tap in self.taps if is_multicast else [self.taps[frame[5]]]:
                    if tap != source:
                        os.write(tap, frame)


@contextlib.contextmanager
def hosts():
    """Yield the namespaces' names and their switch."""
    names, taps = [f"pdes{os.getpid()}-{rank}" for rank in range(RANKS)], []
    with contextlib.ExitStack() as cleanup:
        for port, name in enumerate(names):
            ip(f"netns add {name}")
            cleanup.callback(ip, f"netns delete {name}")
            taps.append(os.open("/dev/net/tun", os.O_RDWR))
            cleanup.callback(os.close, taps[-1])
            request = struct.pack("16sH", name.encode(), IFF_TAP | IFF_NO_PI)
            fcntl.ioctl(taps[-1], TUNSETIFF, request)
            ip(f"link set {name} netns {name}")
            ip(f"-n {name} link set {name} address 02:00:00:00:00:{port:02x} mtu {MTU} up")
            ip(f"-n {name} address add {SUBNET}.{port + 1}/24 dev {name}")
            ip(f"-n {name} link set lo up")
        switch = Switch(taps)
        switch.start()
        try:
            yield names, switch
        finally:
            switch.is_stopped = True
            switch.join()


def launcher(names, mpiexec):
    """Open MPI starts its daemon on each host through an agent. Ours enters a namespace."""
    settings = {
        "plm_rsh_agent": os.path.join(
            os.path.dirname(os.path.realpath(__file__)), "..", "support", "enter_host.sh"
        ),
        "plm_rsh_no_tree_spawn": 1,
        "pml": "ob1",
        "btl": "self,tcp",
        "mpi_yield_when_idle": 1,
    }
    addresses = ",".join(f"{SUBNET}.{port + 1}" for port in range(RANKS))
    command = f"ip netns exec {names[0]} {mpiexec} --allow-run-as-root --bind-to none".split()
    command += [word for name, value in settings.items() for word in ("--mca", name, str(value))]
    return [*command, "--host", addresses, "-n", str(RANKS), "-x", "MPI4PY_LIBMPI"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delays", type=float, nargs="+", default=[0, 0.5, 2, 8], help="in ms")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--mpiexec", default="mpiexec.openmpi")
    parser.add_argument("--library", default="libmpi.so.40")
    options = parser.parse_args()
    os.environ |= {"MPI4PY_LIBMPI": options.library, "PDES_HOSTS": f"pdes{os.getpid()}"}
    expected = {name: answer(pdes("run", *words)) for name, words in MODELS.items()}
    columns = [(name, kernel) for name in MODELS for kernel in ("conservative", "timewarp")]
    row("added delay", "measured latency", *map(", ".join, columns))
    with hosts() as (names, switch):
        start = launcher(names, options.mpiexec)
        for delay in options.delays:
            switch.delay, rates = delay / 1000, []
            found = subprocess.check_output([*start, *PDES, "doctor"], text=True, timeout=120)
            for name, kernel in columns:
                words = "run", *MODELS[name], "--kernel", kernel
                runs = [pdes(*words, launcher=start) for _ in range(options.repeats)]
                assert all(answer(run) == expected[name] for run in runs), "another answer"
                rates.append(f"{statistics.median(map(rate, runs)) / 1e6:.2f}")
            row(f"{delay:g} ms", re.search(r"latency +(\S+ \S+)", found)[1], *rates)


if __name__ == "__main__":
    main()
