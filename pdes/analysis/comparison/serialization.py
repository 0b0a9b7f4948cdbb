"""Carries a model to another process, even if a script or a notebook defines its classes."""

from __future__ import annotations

import contextlib
import inspect
import io
import linecache
import marshal
import pickle
import re
import sys
import typing
from collections.abc import Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from pdes.errors import InputError
from pdes.loading.source import Source, build_from
from pdes.modeling.model import Model


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps what the compiler needs: where the source is, and the names in annotations."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.words: set[str] = set()
        self.functions: list[FunctionType] = []

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            return marshal.loads, (marshal.dumps(thing),)  # cloudpickle would drop its file's name
        if isinstance(thing, type | FunctionType) and thing.__module__ == "__main__":
            text = str(inspect.get_annotations(thing))
            if isinstance(thing, FunctionType):
                self.functions.append(thing)
                with contextlib.suppress(OSError):
                    text += inspect.getsource(thing)
            self.words.update(re.findall(r"\w+", text))
        return super().reducer_override(thing)


def pack(source: Source, values: Mapping[str, Any]) -> bytes:
    main, types = vars(sys.modules["__main__"]), None
    pickler, more = _Pickler(), dict[str, Any]()
    try:
        # A type that only an annotation names may itself name others.
        while more != types:
            types, functions, pickler = more, pickler.functions, _Pickler()
            pickler.dump((source, dict(values), types, functions))
            more = {word: main[word] for word in pickler.words if _is_type(main.get(word))}
    except Exception as error:
        raise InputError(
            f"cannot hand the model to other processes ({error}); put it in a file with a "
            "build() function, and pass that file's path"
        ) from None
    # A notebook's cells are the entries without a time of change.
    cells = {name: e for name, e in linecache.cache.items() if len(e) == 4 and e[1] is None}
    return pickle.dumps((sys.path, cells, pickler.file.getvalue()))


def unpack(packed_model: bytes) -> Model:
    """Build the model, in a process whose `__main__` has no use for its own names."""
    sys.path[:], cells, content = pickle.loads(packed_model)
    linecache.cache.update(cells)
    source, values, types, functions = pickle.loads(content)
    for names in (vars(sys.modules["__main__"]), *(f.__globals__ for f in functions)):
        names.update(types)
    return build_from(source, values)


def _is_type(thing: Any) -> bool:
    is_typing = type(thing).__module__ == "typing" or typing.get_origin(thing) is not None
    return isinstance(thing, type | ModuleType) or is_typing
