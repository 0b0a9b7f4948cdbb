"""Stands in for several hosts: network namespaces, joined by a switch within this process.

It needs root, iproute2 and Open MPI. The switch can hold each Ethernet frame back. Nothing leaves
the machine, and the namespaces are removed afterwards.
"""

import contextlib
import fcntl
import os
import select
import struct
import subprocess
import threading
import time
from collections import deque

SUBNET = "10.213.0"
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
def hosts(count):
    """Yield the namespaces' names and their switch."""
    os.environ["PDES_HOSTS"] = f"pdes{os.getpid()}"
    names, taps = [f"pdes{os.getpid()}-{host}" for host in range(count)], []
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


def launcher(names, mpiexec, ranks_on_each=1):
    """Open MPI starts its daemon on each host through an agent. Ours enters a namespace."""
    settings = {
        "plm_rsh_agent": os.path.join(
            os.path.dirname(os.path.realpath(__file__)), "..", "support", "enter_host.sh"
        ),
        "plm_rsh_no_tree_spawn": 1,
        "pml": "ob1",
        "btl": "self,vader,tcp",
        "mpi_yield_when_idle": 1,
    }
    addresses = ",".join(f"{SUBNET}.{port + 1}:{ranks_on_each}" for port in range(len(names)))
    command = f"ip netns exec {names[0]} {mpiexec} --allow-run-as-root --bind-to none".split()
    command += [word for name, value in settings.items() for word in ("--mca", name, str(value))]
    return [
        *command,
        "--host",
        addresses,
        "-n",
        str(len(names) * ranks_on_each),
        "-x",
        "MPI4PY_LIBMPI",
    ]
