"""Stores what this version writes, for all later versions to open: python -m release.record

Run it in tests/, once, on the commit that is released.
"""

import json
from hashlib import sha256
from pathlib import Path

from support import cli, cli_json

import pdes
from release import surface

HERE = Path(__file__).parent
SAVED_AT, UNTIL = 150, 400

CHECKPOINTS = {
    "roundabout": ["roundabout"],
    "machine-shop": ["machine-shop"],
    "inventory": ["inventory"],
    "phold": ["phold", "--set", "lps=16", "--set", "events=2"],
    "queue-events": ["queue-events"],
    "queue-processes": ["queue-processes"],
    "plain": ["models/plain.toml"],
    "featured": ["models/featured.toml"],
    "clinic": ["models/clinic.py"],
    "waits": ["models/waits.py"],
    "python-waits": ["models/waits.py", "--set", "python=true"],
    "python-clinic": ["models/clinic.py", "--set", "python=true"],
}
SHORT = ["--warmup", 10, "--until", UNTIL]
FOLDERS = {
    "result": ["run", "roundabout", *SHORT, "--sample", 100],
    "network-result": ["run", "models/featured.toml"],
    "comparison": ["compare", "roundabout", *SHORT, "--ranks", "2", "--repeat", 1],
    "experiment": ["experiment", "roundabout", *SHORT, "--replications", 3],
    "network-experiment": ["experiment", "models/plain.toml", "--replications", 3],
    "clinic-experiment": ["experiment", "models/clinic.py", "--replications", 3],
}


def succeed(*words):
    done = cli(*words, cwd=HERE)
    assert done.returncode == 0, done.stderr


def record(target):
    for name, words in CHECKPOINTS.items():
        folder = target / "checkpoints" / name
        succeed("run", *words, "--warmup", 10, "--until", SAVED_AT, "--checkpoint", folder)
        _forget_location(folder / "checkpoint.json", words[0])
        whole = cli_json("run", *words, *SHORT, cwd=HERE)
        expected = {key: whole[key] for key in ("digest", "events", "stats")}
        (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    for name, words in FOLDERS.items():
        succeed(*words, "--out", target / name)
    for path in [*target.rglob("*.html"), *target.rglob("*.svg"), *target.rglob("*lock")]:
        path.unlink()
    listed = {"names": surface.names(), "flags": surface.flags()}
    lines = {
        part: ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for part, entries in listed.items()
    }
    parts = ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in lines.items())
    (target / "surface.json").write_text(f"{{\n{parts}\n}}\n")


def _forget_location(path, name):
    """A manifest names its model's file by a full path, which holds only where it was written."""
    manifest = json.loads(path.read_text())
    del manifest["checksum"]
    manifest["model"]["name"] = name
    manifest["checksum"] = sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()
    path.write_text(json.dumps(manifest, indent=1) + "\n")


if __name__ == "__main__":
    record(HERE / pdes.__version__)
