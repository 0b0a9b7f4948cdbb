"""Runs the LPs' `at_end` methods, once all events are done and committed."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.forward import halt_on
from pdes.native.memory import Array
from pdes.native.primitives import address_of, call_export, view, zero_bytes
from pdes.native.struct import Int32


def end_lps(core: Core, ids: int, count: int, slots: int, slot_count: int, time: float) -> None:
    """Call each LP's methods for some slots, up to the first that raises.

    The ids and the slots are 32-bit numbers at two addresses.
    """
    # It stands in for an event, and orders notes and errors by the LP and then by the method.
    cause = core.pool.take()
    zero_bytes(address_of(cause), core.pool.stride)
    cause.time, cause.send_time, cause.depth = time, time, -1
    free = core.pool.free.size
    core.pool.free.size, core.is_ending, core.is_undoable, core.promised = 0, True, False, 0.0
    for position in range(count * slot_count):
        lp = view(Array[Int32], ids)[position // slot_count]
        slot = view(Array[Int32], slots)[position % slot_count]
        process = core.topology.process_at(core.topology.place_of(lp))
        function = core.topology.handler(process.lp_class, slot).function
        cause.sender, cause.target, cause.index, cause.handler = lp, lp, slot, slot
        core.enter(cause, process)
        if function != 0 and call_export(
            function, address_of(process), address_of(cause.payload())
        ):
            halt_on(core, cause)
            break
    core.pool.free.size, core.is_ending = free, False
    core.report(core.pending.first())
