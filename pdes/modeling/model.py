"""A model: its LPs, and the links between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdes.errors import InputError, unknown
from pdes.modeling.computed import ById, Computed, as_array
from pdes.modeling.group import Group, as_ids
from pdes.modeling.kept import require_keepable
from pdes.modeling.links import ComputedLinks, Links, Loads, checked_ids, checked_rates
from pdes.modeling.lp import LP
from pdes.modeling.picture import Picture
from pdes.modeling.report import Chooser, Report, Reporter
from pdes.modeling.schema import Schema, schema_of
from pdes.modeling.values import checked_count, checked_time
from pdes.native.record import Record

MOST_LPS = 2**31 - 2


class Model:
    """What to simulate. Running a model does not change it, so it can be run again.

    Events with a time below `until` run; with None, all do. Statistics start at `warmup`.
    `LP.stop` ends the run `stop_notice` after the event that calls it.
    """

    def __init__(
        self, *, until: float | None = None, warmup: float = 0.0, stop_notice: float = 0.0
    ) -> None:
        self._until = math.inf if until is None else checked_time(until, "until")
        self._warmup = checked_time(warmup, "warmup")
        self._stop_notice = checked_time(stop_notice, "stop_notice")
        self._schemas: dict[str, Schema] = {}
        self._groups: list[Group] = []
        self._names: set[str] = set()
        self._size = 0
        self._links: list[Links | ComputedLinks] = []
        self._lookahead_for_all = math.inf
        self._loads: list[Loads] = []
        self._pools: dict[str, NDArray[np.int64]] = {}
        self._drawings: list[tuple[type[LP], Callable[[Picture, Any], None]]] = []
        self._reporters: list[Reporter] = []
        self._sums_only: list[str] = []
        self._warnings: list[str] = []
        self._kept: list[tuple[type[LP], str]] = []
        self._kept_rows: dict[type[Record], set[str]] = {}
        # Whether it is only what one rank needs of a model that rank 0 has whole.
        self._is_piece = False
        # How results name it, when it comes from the catalogue or a file.
        self._title = "model"
        self._recipe: dict[str, Any] | None = None
        self._parameters: dict[str, Any] = {}

    def __len__(self) -> int:
        """The number of LPs."""
        return self._size

    def add(
        self,
        cls: type[LP],
        count: int = 1,
        /,
        *,
        name: str | Sequence[str] | None = None,
        **fields: Any,
    ) -> Group:
        """Add `count` LPs of a class, and give their fields values as `Group.set` does.

        `name` is a unique text for each LP. It labels results and errors, and picks the LP's
        random streams. A field that is itself called `name` gets its value through `Group.set`.
        """
        if not (isinstance(cls, type) and issubclass(cls, LP)):
            raise InputError(f"model.add takes a subclass of pdes.LP, not {cls!r}")
        schema = self._schemas.get(cls.__name__) or schema_of(cls)
        if schema.cls is not cls:
            raise InputError(f"the model has two different LP classes named {cls.__name__}")
        count = checked_count(count, f"the number of {schema.name} LPs", 0, MOST_LPS - self._size)
        names = None if name is None else self._new_names(name, count)
        group = Group(schema, self._size, count, names)
        group.set(**fields)
        if count:
            self._schemas[schema.name] = schema
            self._groups.append(group)
            self._names.update(names if isinstance(names, list) else ())
            self._size += count
        return group

    def link(
        self,
        source: ArrayLike | Group,
        target: ArrayLike | Group,
        /,
        *,
        lookahead: ArrayLike,
        traffic: ArrayLike = 1.0,
    ) -> None:
        """Promise that `source` sends to `target` only with a delay of `lookahead` or more.

        The three broadcast against each other, as in NumPy. Once a model has any link, an LP may
        send to another only along a link. Of several links between two LPs, the least counts.
        `traffic` is the expected rate of events on a link, which guides the partition alone.

        A group stands for its ids. The target, the lookahead and the traffic may be `by_id`
        functions of the sources' ids, which give one value or one row of values for each.
        """
        if not any(isinstance(given, ById) for given in (target, lookahead, traffic)):
            starts, ends = (self._checked_ids(ids, "link") for ids in (source, target))
            self._links.append(Links.checked(starts, ends, lookahead, traffic))
        elif len(sources := self._checked_span(source, "link")):
            self._links.append(ComputedLinks(sources, target, lookahead, traffic, self._size))
        else:
            self._links.append(Links.joined([]))

    def link_all(self, *, lookahead: float) -> None:
        """Link every LP to every other, with this lookahead."""
        checked = checked_time(lookahead, "lookahead")
        self._lookahead_for_all = min(self._lookahead_for_all, checked)

    def expect(self, ids: ArrayLike | Group, /, *, load: ArrayLike) -> None:
        """Give some LPs' expected rate of events, to guide the partition. The default is 1."""
        if isinstance(load, ById) or np.isscalar(load):
            span = self._checked_span(ids, "reference")
            rates = load if isinstance(load, ById) else checked_rates(load, (len(span),), "load")
            self._loads.append(Loads(span, rates))
        else:
            lps = self._checked_ids(ids, "reference")
            self._loads.append(Loads(lps.ravel(), checked_rates(load, lps.shape, "load").ravel()))

    def pool(self, label: str, ids: ArrayLike | Group, /) -> None:
        """Pool the statistics of these LPs by themselves too, as in "Station[label].wait"."""
        if not isinstance(label, str) or not label or label in self._pools:
            raise InputError(f"a pool needs a label of its own, not {label!r}")
        self._pools[label] = self._checked_ids(ids, "reference").ravel()

    def keep(self, cls: type[LP] | type[Record], /, *fields: str) -> None:
        """Add these fields' final values to the table of an LP class, and of its subclasses.

        For a record class, keep the rows that LPs write as a table too: all columns, or just these.
        """
        if isinstance(cls, type) and issubclass(cls, Record):
            for name in fields:
                if name not in cls._fields:
                    raise InputError(unknown(f"field of {cls.__name__}", str(name), cls._fields))
            self._kept_rows.setdefault(cls, set()).update(fields or cls._fields)
        elif isinstance(cls, type) and issubclass(cls, LP):
            if not fields:
                raise InputError(f'name the fields to keep: model.keep({cls.__name__}, "field")')
            schema = schema_of(cls)
            for name in fields:
                require_keepable(schema, name)
            self._kept += [(cls, name) for name in fields]
        else:
            raise InputError(f"model.keep takes a subclass of pdes.LP or pdes.Record, not {cls!r}")

    def report(
        self,
        function: Callable[[Report], None],
        /,
        *,
        rows: Chooser | None = None,
        at_samples: bool = True,
    ) -> None:
        """Have a function add to the figures, on one rank, at the end and at each sample.

        That rank must then gather the whole tables, unless `rows` is given. At the end, `rows` is
        called on any rank with each piece of the tables. It may add columns, and returns the places
        of the rows that it wants, as in `{"Station": [3, 0]}`. `function` then gets only those
        rows, in the order of the ids, and at a sample none.
        """
        for given in (function, rows or function):
            if not callable(given):
                raise InputError(f"model.report takes a function, not {given!r}")
        self._reporters.append(Reporter(function, rows, bool(at_samples)))

    def draw(self, cls: type[LP], function: Callable[[Picture, Any], None], /) -> None:
        """Have `pdes replay` draw each LP of a class, after each of its events, with a function.

        That gets a `Picture`, and a view of the LP's id and fields, which it must not change.
        """
        if not (isinstance(cls, type) and issubclass(cls, LP) and callable(function)):
            raise InputError("model.draw takes a subclass of pdes.LP, and then a function")
        self._drawings.append((cls, function))

    def sum_only(self, cls: type[LP], statistic: str, /) -> None:
        """Say that only a statistic's sum over the LPs means anything. Pages show no LP's own."""
        if not (isinstance(cls, type) and issubclass(cls, LP)):
            raise InputError(f"model.sum_only takes a subclass of pdes.LP, not {cls!r}")
        schema = self._schemas.get(cls.__name__) or schema_of(cls)
        if statistic not in schema.fields:
            raise InputError(unknown(f"field of {schema.name}", str(statistic), schema.fields))
        self._sums_only.append(f"{schema.report_name}.{statistic}")

    def warn(self, message: str, /) -> None:
        """Have a warning logged before each run: once, however many ranks there are."""
        self._warnings.append(str(message))

    def _checked_ids(self, given: ArrayLike | Group, what: str) -> NDArray[np.int64]:
        ids = as_ids(given)
        return checked_ids(as_array(ids) if isinstance(ids, range) else ids, self._size, what)

    def _checked_span(self, given: ArrayLike | Group, what: str) -> range | NDArray[np.int64]:
        """Return ids in a flat array, or as a range if they came as a group or a rising range."""
        ids = given._span if isinstance(given, Group) else given
        if not (isinstance(ids, range) and ids and ids.step > 0):
            return self._checked_ids(ids, what).ravel()
        checked_ids([ids[0], ids[-1]], self._size, what)
        return ids

    @property
    def _open_lookahead(self) -> float:
        """The lookahead that holds between any two LPs, linked or not."""
        has_no_links = not self._links and self._lookahead_for_all == math.inf
        return 0.0 if has_no_links else self._lookahead_for_all

    def _kept_fields(self, cls: type[LP]) -> list[str]:
        return list(dict.fromkeys(name for base, name in self._kept if issubclass(cls, base)))

    def _groups_of(self, cls: type[LP]) -> list[Group]:
        return [group for group in self._groups if group._schema.cls is cls]

    def _label(self, lp: int) -> str:
        """Name an LP for an error message."""
        group = next(group for group in self._groups if lp < group._first + group._count)
        (name,) = group._names_at(np.array([lp - group._first]))
        return f"{group._schema.name}{f' {name!r}' * bool(name)} (LP {lp})"

    def _new_names(self, given: Any, count: int) -> list[str] | Computed | None:
        if not isinstance(given, ById):
            return self._checked_names(given, count)
        ids = range(self._size, self._size + count)
        return Computed(given, ids, _computed_names, "an LP's name") if count else None

    def _checked_names(self, given: str | Sequence[str], count: int) -> list[str]:
        names = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        if len(names) != count:
            raise InputError(f"{len(names)} names for {count} LPs; give one for each")
        seen: set[str] = set()
        for name in names:
            if not isinstance(name, str) or not name:
                raise InputError(f"an LP's name must be a text that is not empty, not {name!r}")
            if name in seen or name in self._names:
                raise InputError(f"two LPs have the name {name!r}")
            seen.add(name)
        return list(map(str, names))


def _computed_names(given: Any, count: int, where: str) -> list[str]:
    names = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if set(map(type, names)) != {str} or not all(names) or len(set(names)) != count:
        raise InputError(f"{where} must be a text that is not empty, and that no other LP has")
    return list(names)
