"""Runs one LP's Python handlers for the engine, and keeps its attributes in step with rollbacks."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdes.engine.core import Core
from pdes.engine.history import Entry
from pdes.engine.interface import cell
from pdes.interpreted import saving
from pdes.native.struct import layout_of

# A handler's state is tried for saving after each of its first so many runs, then ever more rarely.
TRIAL_SPACING = 32


@dataclass(slots=True)
class Callback:
    """What one class does for one slot."""

    function: Callable[..., Any]
    load: Callable[[int], Sequence[Any]] | None
    next_trial: float = math.inf
    runs: int = 0


class Runner:
    """Enough for an LP whose state is all native, or is never rolled back."""

    __slots__ = ("_callbacks", "_fail", "lp")

    def __init__(
        self, lp: Any, callbacks: dict[int, Callback], fail: Callable[[Any, BaseException], bool]
    ) -> None:
        self.lp, self._callbacks, self._fail = lp, callbacks, fail

    def run(self, slot: int, payload: int) -> bool | None:
        """Return None, unless the handler raised."""
        callback = self._callbacks[slot]
        try:
            if callback.load is None:
                callback.function(self.lp)
            else:
                callback.function(self.lp, *callback.load(payload))
            callback.runs = runs = callback.runs + 1
            if runs >= callback.next_trial:
                # So what cannot be saved is an error whether or not a rollback comes to need it.
                saving.save(self.lp)
                callback.next_trial = runs + 1 + runs // TRIAL_SPACING
        except (Exception, SystemExit) as error:
            return self._fail(self.lp, error)
        return None

    def catch_up(self) -> None:
        """Make the LP's attributes match its native state."""


class Snapshot(NamedTuple):
    version: int
    # The time of the event that came next.
    time: float
    state: bytes


class Speculation:
    """Quick views of what the engine is doing."""

    def __init__(self, core: Core) -> None:
        self.now, self.gvt = cell(core, "now"), cell(core, "gvt")
        # False for a safe event, and while it coasts forward.
        self.is_undoable = cell(core, "is_undoable")
        self._entry = cell(core.history, "cursor")
        self._place_in_run = layout_of(Entry).fields["place_in_run"].offset

    def has_saved_state(self) -> bool:
        """Tell whether the engine took a full copy of the LP before the current event."""
        return ctypes.c_int16.from_address(self._entry.value + self._place_in_run).value == 0


class UndoableRunner(Runner):
    """Takes a snapshot of the attributes whenever the engine takes a full copy of the native state.

    The version, a count of the LP's events, is kept both here and in the native state. They differ
    only after a rollback, which always ends on a full copy; the engine coasts forward from there.
    """

    __slots__ = ("_native_version", "_snapshots", "_speculation", "_version")

    def follow(self, speculation: Speculation, version_address: int) -> None:
        self._speculation = speculation
        self._native_version = ctypes.c_int64.from_address(version_address)
        self._version = 0
        self._snapshots: list[Snapshot] = []

    def run(self, slot: int, payload: int) -> bool | None:
        try:
            if self._native_version.value != self._version:
                self.catch_up()
            if self._speculation.is_undoable.value:
                self._mirror_history()
        except Exception as error:
            return self._fail(self.lp, error)
        self._native_version.value = self._version = self._version + 1
        return Runner.run(self, slot, payload)

    def catch_up(self) -> None:
        version, snapshots = self._native_version.value, self._snapshots
        if version != self._version:
            while snapshots[-1].version > version:
                snapshots.pop()
            assert snapshots[-1].version == version
            saving.restore(self.lp, snapshots[-1].state)
            self._version = version

    def _mirror_history(self) -> None:
        snapshots, speculation = self._snapshots, self._speculation
        # One for this very state belongs to an event that has been undone.
        undone = snapshots.pop() if snapshots and snapshots[-1].version == self._version else None
        if speculation.has_saved_state():
            state = undone.state if undone else saving.save(self.lp)
            snapshots.append(Snapshot(self._version, speculation.now.value, state))
            passed, gvt = 0, speculation.gvt.value
            while passed + 1 < len(snapshots) and snapshots[passed + 1].time < gvt:
                passed += 1
            del snapshots[:passed]
