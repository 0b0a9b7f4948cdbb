"""Takes in a batch of events and anti-messages from another rank."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.event import ANTI, IRREVOCABLE, Event
from pdes.engine.rollback import annihilate
from pdes.native.memory import copy_words
from pdes.native.primitives import address_of, view


def deliver(core: Core, rank: int, data: int, size: int) -> None:
    peer, stride = core.exchange.peers[rank], core.pool.stride
    for address in range(data, data + size, stride):
        message = view(Event, address)
        if message.flags & ANTI:
            annihilate(core, peer.take_arrival(message.identity))
            continue
        event = core.pool.take()
        copy_words(address_of(event), address, stride)
        event.process = core.topology.process_at(core.topology.place_of(event.target))
        if event.identity != IRREVOCABLE:
            peer.record_arrival(event, core.gvt)
        core.pending.push(event)
