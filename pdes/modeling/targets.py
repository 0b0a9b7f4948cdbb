"""An LP's view of its own links."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from pdes.engine.context import context
from pdes.engine.event import Process
from pdes.engine.topology import Link
from pdes.modeling.sequences import FixedSequence
from pdes.native.primitives import address_of, inline, view


class Targets(FixedSequence):
    """The ids to which an LP has links. It lies over the LP's `Process`."""

    _item: ClassVar[Any] = int

    @inline
    def __len__(self) -> int:
        topology = context().topology
        if topology.links_all:
            return topology.lp_count - int(self._skips_itself())
        return self._link(0).remaining

    @inline
    def __getitem__(self, index: int) -> int:
        position = self._position(index)
        if context().topology.links_all:
            return position + int(position >= self._process().id and self._skips_itself())
        return self._link(position).target

    if TYPE_CHECKING:

        def __iter__(self) -> Iterator[int]: ...

    def __reduce__(self) -> Any:
        return tuple, (tuple(self),)

    @inline
    def _process(self) -> Process:
        return view(Process, address_of(self))

    @inline
    def _link(self, position: int) -> Link:
        return context().topology.links[self._process().first_link + position]

    def _skips_itself(self) -> bool:
        """`link_all` leads to every other LP, so only a listed link can lead back."""
        position, count = 0, self._link(0).remaining
        while position < count and self._link(position).target != self._process().id:
            position += 1
        return position == count
