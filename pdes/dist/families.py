"""What makes a function a family: checks of its arguments, by their annotations, and its name."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import reprlib
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, cast, get_args

import numpy as np

from pdes.dist.distribution import Description, Distribution
from pdes.dist.recipe import CONSTANT
from pdes.errors import InputError

F = TypeVar("F", bound=Callable[..., Description])

# Floats still tell whole numbers of this size apart.
LARGEST_COUNT = 1e15

FAMILIES: dict[str, Callable[..., Description]] = {}


def require(holds: Any, problem: str) -> None:
    if not np.all(holds):
        raise InputError(problem)


@dataclasses.dataclass(frozen=True)
class Numbers:
    """Checks a numeric argument, and returns it as NumPy's, which overflow without an exception."""

    wanted: str
    accepts: Callable[[Any], Any] = np.isfinite
    # With (0, 1), an array holds one value for each LP.
    dimensions: tuple[int, ...] = (0, 1)

    def __call__(self, name: str, given: Any) -> Any:
        try:
            numbers = np.asarray(given)
        except ValueError:
            numbers = np.asarray(None)
        if numbers.dtype.kind not in "iuf" or numbers.ndim not in self.dimensions:
            form = ("a number", "a list of numbers", "a list of rows")[self.dimensions[0]]
            raise InputError(f"{name} must be {form}, not {reprlib.repr(given)}")
        require(numbers.size or 0 in self.dimensions, f"{name} is empty")
        numbers = numbers.astype(np.float64, order="C")
        if not (fits := self.accepts(numbers)).all():
            raise InputError(f"{name} must be {self.wanted}, not {numbers[~fits].flat[0]:g}")
        return numbers[()]


def _whole(least: float) -> Numbers:
    return Numbers(
        f"a whole number from {least:g} to {LARGEST_COUNT:g}",
        lambda x: (x >= least) & (x <= LARGEST_COUNT) & (x == np.floor(x)),
    )


def _part(name: str, given: Any) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if isinstance(given, Description) or np.asarray(given, object).ndim > 1:
        raise InputError(f"{name} must be a scalar distribution, not {reprlib.repr(given)}")
    return constant(value=_FINITE(name, given))


def _parts(name: str, given: Any) -> tuple[Distribution, ...]:
    require(isinstance(given, list | tuple) and len(given), f"{name} must list some distributions")
    return tuple(_part(f"each of {name}", item) for item in given)


def _flag(name: str, given: Any) -> bool:
    require(isinstance(given, bool | np.bool_), f"{name} must be True or False")
    return bool(given)


_FINITE = Numbers("finite")
_POSITIVE = Numbers("above 0 and finite", lambda x: (x > 0) & (x < np.inf))
_NOT_NEGATIVE = Numbers("0 or more and finite", lambda x: (x >= 0) & (x < np.inf))

# Each of these is one number, or an array with one for each LP.
Real = Annotated[Any, _FINITE]
Positive = Annotated[Any, _POSITIVE]
NotNegative = Annotated[Any, _NOT_NEGATIVE]
Probability = Annotated[Any, Numbers("from 0 to 1", lambda x: (x >= 0) & (x <= 1))]
PositiveProbability = Annotated[Any, Numbers("above 0 and at most 1", lambda x: (x > 0) & (x <= 1))]
Integer = Annotated[Any, _whole(-LARGEST_COUNT)]
Count = Annotated[Any, _whole(0)]
PositiveCount = Annotated[Any, _whole(1)]
# These are the same for all LPs.
Single = Annotated[Any, Numbers("a number", lambda x: ~np.isnan(x), (0,))]
Series = Annotated[Any, dataclasses.replace(_FINITE, dimensions=(1,))]
PositiveSeries = Annotated[Any, dataclasses.replace(_POSITIVE, dimensions=(1,))]
NotNegativeSeries = Annotated[Any, dataclasses.replace(_NOT_NEGATIVE, dimensions=(1,))]
Matrix = Annotated[Any, dataclasses.replace(_FINITE, dimensions=(2,))]
Flag = Annotated[bool, _flag]
# A number stands for a constant.
Part = Annotated[Any, _part]
Parts = Annotated[Any, _parts]


def family(function: F) -> F:
    """Register a function for the text form, and have its results print as the call was made."""
    name = function.__name__
    signature = functools.cache(lambda: inspect.signature(function, eval_str=True))

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Description:
        declared = signature().parameters
        try:
            call = signature().bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{name}(): {error}; it takes {_spelt(declared)}") from None
        call.apply_defaults()
        try:
            with np.errstate(all="ignore"):
                given = {key: _check(declared[key], value) for key, value in call.arguments.items()}
                shape = _shape_for_lps(declared, given)
                call.arguments.update(given)
                made = function(*call.args, **call.kwargs)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        # Defaults are left out, so that a new parameter changes no text and no checkpoint.
        shown = tuple(
            (key * (declared[key].kind is not inspect.Parameter.POSITIONAL_ONLY), _plain(value))
            for key, value in given.items()
            if isinstance(value, np.ndarray) or value != declared[key].default
        )
        moments = {key: _plain(getattr(made, key), shape) for key in _MOMENTS}
        return dataclasses.replace(made, family=name, _arguments=shown, **moments)

    FAMILIES[name] = checked
    return cast(F, checked)


_MOMENTS = ("mean", "variance", "lower_bound")


def _check(parameter: inspect.Parameter, value: Any) -> Any:
    if value is None and parameter.default is None:
        return None
    return get_args(parameter.annotation)[1](parameter.name, value)


def _shape_for_lps(declared: Any, given: dict[str, Any]) -> tuple[int, ...]:
    lengths: set[int | None] = set()
    for key, value in given.items():
        if isinstance(value, np.ndarray) and 0 in get_args(declared[key].annotation)[1].dimensions:
            lengths.add(len(value))
        parts = value if isinstance(value, tuple) else (value,)
        lengths.update(part._rows() for part in parts if isinstance(part, Description))
    shape = tuple(sorted(length for length in lengths if length is not None))
    require(len(shape) < 2, f"arrays with a value for each LP differ in length: {shape}")
    return shape


def _plain(value: Any, shape: tuple[int, ...] = ()) -> Any:
    if shape:
        return np.broadcast_to(np.asarray(value, np.float64), shape)
    is_number = isinstance(value, int | np.number | np.ndarray) and not isinstance(value, bool)
    return float(value) if is_number and np.ndim(value) == 0 else value


@family
def constant(*, value: Real) -> Distribution:
    """Always `value`."""
    return Distribution(CONSTANT, (), value, 0, value)


def _spelt(parameters: Mapping[str, inspect.Parameter]) -> str:
    return ", ".join(name + "=" * (p.kind is p.KEYWORD_ONLY) for name, p in parameters.items())
