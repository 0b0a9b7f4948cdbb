"""A Slurm of one node, with its own munge, in a network namespace that has only loopback."""

import contextlib
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

ISOLATED = "PDES_SLURM_IS_ISOLATED"
PATIENCE_SECONDS = 300

CONFIGURATION = """
ClusterName=trial
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
MessageTimeout=60
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost CPUs=8 State=UNKNOWN
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def isolate() -> None:
    """Start this script again where nothing that it starts can be reached from outside."""
    if ISOLATED not in os.environ:
        words = ["unshare", "--net", "--uts", "--mount", sys.executable, *sys.argv]
        os.execvpe("unshare", words, os.environ | {ISOLATED: "1"})
    # Killed ranks leave shared memory behind, under names that the next trial would use again.
    output("mount", "-t", "tmpfs", "tmpfs", "/dev/shm")
    output("hostname", "localhost")
    output("ip", "link", "set", "lo", "up")
    # Slurm resolves no name on a host whose only address is 127.0.0.1.
    output("ip", "address", "add", "127.0.0.2/8", "dev", "lo")


def output(*words: Any) -> str:
    done = subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True)
    return done.stdout.strip()


def wait_for(what: str, condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.25)
    return found


@contextlib.contextmanager
def running(folder: Path) -> Iterator[None]:
    (key := folder / "munge.key").write_bytes(secrets.token_bytes(128))
    key.chmod(0o600)
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with contextlib.ExitStack() as cleanup:

        def start(*words: str) -> None:
            log = cleanup.enter_context((folder / f"{words[0]}.log").open("w"))
            daemon = cleanup.enter_context(subprocess.Popen(words, stdout=log, stderr=log))
            cleanup.callback(daemon.terminate)

        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for("munge", (folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for("the node", lambda: subprocess.getoutput("sinfo -h -o %t") == "idle")
        try:
            yield
        finally:
            output("scancel", "--partition=all")
            wait_for("the jobs to end", lambda: not output("squeue", "-h"))
