"""Finds a model by its name or its file, and builds it with parameters given as text."""

from __future__ import annotations

import contextlib
import importlib.metadata
import inspect
import os
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdes.errors import InputError, describe_exception, unknown
from pdes.loading.parameters import Parameter, as_plain, parameters_of
from pdes.modeling.model import Model

# Each entry point names a module with a `build` function, or such a function itself.
MODELS_GROUP = "pdes.models"
# Each entry point is named for a suffix, without the dot, and is a function of a file's path. It
# returns an object with `model()`, which gives a Model, and perhaps `solve()`, for `pdes solve`.
FORMATS_GROUP = "pdes.formats"


@dataclass(frozen=True)
class Builder:
    title: str
    description: str
    build: Callable[..., Model]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.build)

    def parse(self, settings: Mapping[str, str]) -> dict[str, Any]:
        """Convert the texts of `--set` by the parameters' annotations."""
        parameters = self.parameters
        for name in settings:
            if name not in parameters:
                raise InputError(unknown(f"parameter of {self.title}", name, parameters))
        for name, parameter in parameters.items():
            if parameter.is_required and name not in settings:
                raise InputError(f"{self.title} needs a value for {name}: add --set {name}=VALUE")
        return {name: parameters[name].parse(text) for name, text in settings.items()}

    def __call__(self, values: Mapping[str, Any]) -> Model:
        filename = getattr(getattr(self.build, "__code__", None), "co_filename", None)
        with _running_user_code(f"building {self.title}", filename):
            model = self.build(**values)
        if not isinstance(model, Model):
            raise InputError(f"build() of {self.title} must return a pdes.Model, not {model!r}")
        defaults = {name: parameter.default for name, parameter in self.parameters.items()}
        model._title = self.title
        model._parameters = {name: as_plain(v) for name, v in (defaults | dict(values)).items()}
        return model


def build_model(name: str, settings: Mapping[str, str]) -> Model:
    """Build a model as the command line names it, and note how, for its checkpoints."""
    builder = find_builder(name)
    model = builder(builder.parse(settings))
    is_file = Path(name).suffix and Path(name).is_file()
    model._recipe = {
        "name": str(Path(name).resolve()) if is_file else name,
        "parameters": dict(settings),
    }
    return model


def installed_models() -> list[str]:
    return sorted(importlib.metadata.entry_points(group=MODELS_GROUP).names)


def is_model_file(name: str) -> bool:
    """Tell whether a name is that of a file for which a reader is installed."""
    suffix = Path(name).suffix[1:].lower()
    return bool(suffix) and suffix in importlib.metadata.entry_points(group=FORMATS_GROUP).names


def find_builder(name: str) -> Builder:
    path = Path(name)
    if path.suffix == ".py":
        return _builder(path.stem, _import_file(path))
    if is_model_file(name):
        return Builder(path.stem, f"The model in {path}.", lambda: read_model_file(path).model())
    entries = importlib.metadata.entry_points(group=MODELS_GROUP)
    if name not in entries.names:
        if path.is_file():
            formats = importlib.metadata.entry_points(group=FORMATS_GROUP).names
            suffixes = " or .".join(["py", *sorted(formats)])
            raise InputError(f"cannot run {name}: a model file's name must end in .{suffixes}")
        files = [file for file in (f"{name}.py", f"{name}.toml") if os.path.isfile(file)]
        raise InputError(unknown("model", name, files or sorted(entries.names)))
    with _running_user_code(f"loading {name}", None):
        return _builder(name, entries[name].load())


def read_model_file(path: Path) -> Any:
    """Read a file with the reader that is installed for its suffix."""
    readers = importlib.metadata.entry_points(group=FORMATS_GROUP)
    suffix = path.suffix[1:].lower()
    if suffix not in readers.names:
        known = " or .".join(sorted(readers.names))
        raise InputError(f"cannot read {path}: the file's name must end in .{known}")
    return readers[suffix].load()(path)


def _builder(title: str, found: Any) -> Builder:
    build = getattr(found, "build", None) if inspect.ismodule(found) else found
    if not callable(build):
        raise InputError(f"{title} has no function build() that returns a pdes.Model")
    return Builder(title, inspect.getdoc(found) or inspect.getdoc(build) or "", build)


def _import_file(path: Path) -> types.ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    module = types.ModuleType(f"_pdes_file_{path.stem}")
    module.__file__ = filename = str(path.resolve())
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.resolve().parent))
    # Python's own cache takes a file for unchanged if it has the same size and second.
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with _running_user_code(f"loading {path}", filename):
            exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    finally:
        sys.dont_write_bytecode = writes_bytecode
    return module


@contextlib.contextmanager
def _running_user_code(doing: str, filename: str | None) -> Iterator[None]:
    """Keep a model's prints out of the results, and shorten its exceptions to one line."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except SyntaxError as error:
        raise InputError(f"{error.filename}:{error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and filename == __file__:
            raise  # A reader of model files has named the file and the line itself.
        raise InputError(f"{doing}: {describe_exception(error, filename)}") from None
