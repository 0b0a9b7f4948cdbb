"""Plants one fault at a time in a copy of the protocols, and checks that the tests catch it."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TESTS = [
    "tests/generated/test_any_schedule.py",
    "tests/kernels",
    "tests/runtime/test_output.py",
    "tests/runtime/test_checkpoints.py",
]
# Each fault's file, a text in it, and what replaces that.
FAULTS = {
    "GVT ignores messages in flight": (
        "kernels/gvt.py",
        "result.earliest_sent if result.unreceived != 0 else END_OF_TIME",
        "END_OF_TIME",
    ),
    "a round counts with old messages unreceived": (
        "kernels/gvt.py",
        "if self.reduction.total.unreceived_before_cut != 0:",
        "if self.epoch < 0:",
    ),
    "a promise is one unit late": (
        "kernels/channels.py",
        "advance(earliest_work, self.lookahead))",
        "advance(earliest_work, self.lookahead + 1))",
    ),
    "a held anti-message has no marker": (
        "engine/rollback.py",
        "    core.pending.push(marker)",
        "    core.pool.release(marker)",
    ),
    "changes to containers are not undone": (
        "engine/rollback.py",
        "entry.undo_log() + entry.undo_size)",
        "entry.undo_log())",
    ),
    "ties ignore priority": ("engine/event.py", "if a.priority != b.priority:", "if a.time < 0:"),
    "a shelter is too long": (
        "engine/optimistic.py",
        "(core.safe.time + shelter)",
        "(core.safe.time + 2 * shelter)",
    ),
    "a stop is forgotten at a pause": (
        "kernels/parallel.py",
        "        super().resume(end)\n",
        "        super().resume(end)\n        self.global_horizon = Point(float('inf'), 0)\n",
    ),
    "a pause comes before a held anti-message": (
        "engine/rollback.py",
        "max(core.latest_holding_time, cause.time)",
        "0.0",
    ),
    "an LP's promise passes a held anti-message": (
        "kernels/null_messages.py",
        "core.held.size > 0)",
        "False)",
    ),
    "a fixed window lets a chase go on": (
        "kernels/throttle.py",
        "FRUITLESS_ROUNDS % 2 == 1",
        "FRUITLESS_ROUNDS % 2 == 2",
    ),
    "GVT passes a stop": (
        "kernels/parallel.py",
        "in_flight(result)), result.horizon)",
        "in_flight(result)), result.next_event)",
    ),
    "a full ring loses words": (
        "transport/messages.py",
        "outgoing.taken += connection.writer.write(outgoing.first(), outgoing.count())",
        "connection.writer.write(outgoing.first(), outgoing.count())\n"
        "            outgoing.taken += outgoing.count()",
    ),
    "a ring entry is lost": (
        "kernels/parallel.py",
        "batch.events(), batch.event_bytes)",
        "batch.events(), batch.event_bytes - (batch.event_bytes > 999) * self.core.pool.stride)",
    ),
    "a clock is published before its events": (
        "kernels/null_messages.py",
        "                self.send_batch(output.rank, promise)\n",
        "                waiting = core.exchange.peers[output.rank].outgoing\n"
        "                size, waiting.size = waiting.size, 0\n"
        "                self.send_batch(output.rank, promise)\n"
        "                waiting.size = size\n"
        "                self.send_batch(output.rank, promise)\n",
    ),
    "an answer to a sent event is not expected": (
        "engine/core.py",
        "if event.time <= self.undisturbed.time:",
        "if event.time < 0:",
    ),
}


def verdict(file, text, replacement):
    """Return the first test that fails, or None."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "pdes", Path(folder, "pdes"))
        path = Path(folder, "pdes", file)
        source = path.read_text()
        assert source.count(text) == 1, f"{file} does not have this once: {text}"
        path.write_text(source.replace(text, replacement))
        command = [sys.executable, "-P", "-m", "pytest", "-x", "-q", "--tb=line", *TESTS]
        # A fault can make a handler loop for ever, which only another thread can end.
        command += ["-o", "faulthandler_timeout=150", "-o", "faulthandler_exit_on_timeout=true"]
        environment = os.environ | {"PYTHONPATH": folder}
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert "CompileError" not in done.stdout, done.stdout
    failed = [line for line in done.stdout.splitlines() if line.startswith("FAILED")]
    if done.returncode == 0:
        return None
    return failed[0].split()[1] if failed else f"a crash or a hang, with status {done.returncode}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="plant only the faults whose names have one")
    words, escaped = parser.parse_args().words or [""], 0
    for name, fault in FAULTS.items():
        if any(word in name for word in words):
            caught_by = verdict(*fault)
            escaped += caught_by is None
            print(f"{name}: {f'caught by {caught_by}' if caught_by else 'ESCAPED'}", flush=True)
    return escaped


if __name__ == "__main__":
    sys.exit(main())
