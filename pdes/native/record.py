"""Immutable groups of numbers, passed and stored by value."""

import inspect
import operator
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform, get_origin

if TYPE_CHECKING:
    _Base = object
else:
    _Base = tuple


@dataclass_transform(frozen_default=True)
class Record(_Base):
    """An immutable group of named values, for payloads, fields and container items.

    Fields are `int`, `float`, `bool`, `Handle` or other records, and may have defaults.
    Methods, properties and operators of a record can be used in handlers.
    """

    _fields: ClassVar[tuple[str, ...]] = ()
    _signature: ClassVar[inspect.Signature] = inspect.Signature()

    def __init_subclass__(cls) -> None:
        parameters = dict(cls._signature.parameters)
        for name, annotation in inspect.get_annotations(cls).items():
            if not is_class_variable(annotation):
                default = vars(cls).get(name, inspect.Parameter.empty)
                kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
                parameters[name] = inspect.Parameter(name, kind, default=default)
        cls._fields = tuple(parameters)
        if "__match_args__" not in vars(cls):
            cls.__match_args__ = cls._fields  # type: ignore[attr-defined, misc]
        cls._signature = inspect.Signature(list(parameters.values()))
        for position, name in enumerate(cls._fields):
            setattr(cls, name, property(operator.itemgetter(position)))

    if not TYPE_CHECKING:

        def __new__(cls, /, *values, **named):
            if named or len(values) != len(cls._fields):
                bound = cls._signature.bind(*values, **named)
                bound.apply_defaults()
                values = bound.args
            return tuple.__new__(cls, values)

        def __getnewargs__(self):
            return tuple(self)

    def replace(self, /, **changes: Any) -> Self:
        """Return a copy with the given fields changed."""
        return type(self)(**({name: getattr(self, name) for name in self._fields} | changes))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._fields)
        return f"{type(self).__name__}({fields})"


def is_class_variable(annotation: object) -> bool:
    """Tell whether an annotation, evaluated or not, is `ClassVar`."""
    if isinstance(annotation, str):
        return annotation.removeprefix("typing.").startswith("ClassVar")
    return annotation is ClassVar or get_origin(annotation) is ClassVar
