"""Lists what programs can rely on: names, parameters, flags, JSON keys and CSV columns."""

import csv
import inspect
import json
import re

import pdes
from pdes.cli.entry import COMMANDS, _pdes


def names():
    """Return each public name, with its parameters if it can be called."""
    found = {}
    for module in (pdes, pdes.dist):
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(thing)
            for member in dir(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and not hasattr(tuple, member):
                    found[f"{module.__name__}.{name}.{member}"] = _parameters(
                        getattr(thing, member)
                    )
    return found


def _parameters(thing):
    function = thing.__init__ if inspect.isclass(thing) else thing
    if not inspect.isfunction(function):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _plain(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _plain(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def flags():
    commands = {name: _pdes.get_command(None, name) for name in COMMANDS}
    return {name: sorted(o for p in c.params for o in p.opts) for name, c in commands.items()}


def keys(value, path=""):
    """Return the path of every key in a JSON value. All items of a list share one path."""
    if isinstance(value, dict):
        return {p for k, v in value.items() for p in {f"{path}/{k}", *keys(v, f"{path}/{k}")}}
    return {p for item in value for p in keys(item, path)} if isinstance(value, list) else set()


def folder(path):
    """Return the keys of a folder's summary, and the columns of each of its tables."""
    found = {"summary.json": sorted(keys(json.loads((path / "summary.json").read_text())))}
    for table in sorted(path.rglob("*.csv")):
        with table.open(newline="") as file:
            found[str(table.relative_to(path))] = next(csv.reader(file))
    return found
