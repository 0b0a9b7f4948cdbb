"""Loads the compiled engine and model, and wires one rank's tables into the engine."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.descriptions import take_failure
from pdes.compiler.loader import Instance, Library, export_of, load
from pdes.compiler.program import CompiledClass, Program
from pdes.compiler.unit import Unit
from pdes.engine.census import list_payloads
from pdes.engine.core import Core
from pdes.engine.event import SHELTER_SHIFT, UNSAVED, Event, Process
from pdes.engine.exchange import Peer
from pdes.engine.forward import run_forward
from pdes.engine.interface import ENTRY_POINTS, Engine
from pdes.engine.topology import PLACE_UNIT, Gateway, Handler, Receivers, SpanTable, Topology
from pdes.kernels.auto import Auto
from pdes.kernels.base import Kernel
from pdes.kernels.null_messages import NullMessages
from pdes.kernels.sequential import Sequential
from pdes.kernels.setup import PROTOCOLS
from pdes.kernels.timewarp import Speculative
from pdes.modeling.model import Model
from pdes.native.hashing import hash_text
from pdes.native.kinds import round_up
from pdes.native.memory import CACHE_LINE, Array, Memory, reenter
from pdes.native.primitives import bits_float
from pdes.native.struct import dtype_of, layout_of, once
from pdes.placement.border_distances import shelters
from pdes.placement.directory import Directory, directory_of
from pdes.placement.links import border_of, gateways, link_table, links_from
from pdes.placement.owners import Owners
from pdes.rank.options import Options
from pdes.rank.population import Population

if TYPE_CHECKING:
    from pdes.interpreted.interpreter import Interpreter

MOST_PREFETCHED = 8 * CACHE_LINE


def protocol_of(program: Program, options: Options, ranks: int) -> type[Kernel]:
    if options.kernel == "conservative":
        return PROTOCOLS[options.protocol]
    if options.kernel == "auto" and ranks == 1:
        return Sequential
    # LPs that never roll back need to be told what is safe.
    if options.kernel == "timewarp" and not all(map(_rolls_back, program.classes)):
        return Auto
    return PROTOCOLS[options.kernel]


def _rolls_back(compiled: CompiledClass) -> bool:
    return compiled.schema.cls._pdes_rolls_back


@once
def engine_library(protocol: type[Kernel]) -> Library:
    """The engine is compiled together with one protocol, so that a run waits only for its own."""
    functions: list[Any] = [*ENTRY_POINTS, list_payloads, reenter]
    functions += [run_forward] if protocol is Sequential else []
    methods = export_of(Memory.close, Memory), export_of(protocol.advance, protocol)
    title, folders = f"the engine ({protocol.__name__})", ("engine", "kernels", "transport")
    return load(Unit(title, (*map(export_of, functions), *methods), folders, protocol.__name__))


def load_handlers(program: Program) -> dict[str, int]:
    """Compile what the model's handlers need, and return the address of each export."""
    if program.runs_python:
        from pdes.interpreted.services import services_library

        services_library()
    library = load(program.unit) if program.unit.exports else None
    return {name: library.address(name) for name in library.exports} if library else {}


class EngineSetup:
    """An engine with the memory that it points into, which lives as long as this does."""

    def __init__(
        self, model: Model, program: Program, options: Options, owners: Owners, rank: int
    ) -> None:
        self.protocol = protocol_of(program, options, owners.ranks)
        self._instance = Instance(engine_library(self.protocol), Core)
        self._tables: list[NDArray[Any]] = []
        core = self._instance.state
        ids = owners.ids_of(rank)
        self.population = Population(model, program, ids, (options.seed, options.replication))

        payload_size = max(slot.size for slot in program.slots)
        core.pool.stride = max(CACHE_LINE, round_up(layout_of(Event).size + payload_size, 16))
        core.pending.event_size = core.pool.stride
        largest = max(self.population.cohorts, key=lambda cohort: len(cohort.ids))
        straddle = CACHE_LINE - PLACE_UNIT if largest.stride % CACHE_LINE else 0
        core.pending.state_size = min(largest.stride + straddle, MOST_PREFETCHED)
        core.exchange.peers = self._keep(np.zeros(owners.ranks * layout_of(Peer).size, np.uint8))
        core.warmup, core.stop_notice = options.warmup, model._stop_notice
        core.max_depth, core.max_events = options.max_depth, options.max_events
        core.antithetic = -1 if options.antithetic else 0
        core.is_traced, core.critical_path = options.trace is not None, -1
        core.is_observed = core.is_traced or options.profile is not None

        topology = core.topology
        topology.lp_count, topology.slots = len(model), len(program.slots)
        topology.lp_memory, topology.open_lookahead = self.population.address, model._open_lookahead
        handlers = _handlers(program, self._instance.library)
        topology.handlers = self._keep(handlers)
        numbers = {compiled.schema.name: at for at, compiled in enumerate(program.classes)}
        group_classes = np.array([numbers[group._schema.name] for group in model._groups], np.int16)
        counts = [len(group) for group in model._groups]
        firsts = np.array([group._first for group in model._groups])
        self._set_spans(topology.lp_classes, firsts, group_classes)
        topology.receivers = self._keep(
            _receivers(handlers["function"][group_classes] != 0, counts)
        )
        links, first_links = link_table(links_from(model, owners, rank), ids)
        topology.links, topology.links_all = self._keep(links), model._lookahead_for_all < math.inf
        places = np.empty(len(ids), np.int32)
        for cohort in self.population.cohorts:
            rows = np.searchsorted(ids, cohort.ids)
            places[rows] = (cohort.addresses() - self.population.address) // PLACE_UNIT
            cohort.view(Process)["first_link"] = first_links[rows]
        self._set_directory(topology, directory_of(owners, rank, ids, places))
        if options.kernel == "auto" and self.protocol is Auto and _has_shelter(model, program):
            found = shelters(border_of(model, owners, rank), ids, links, first_links)
            core.longest_shelter = bits_float(int(found.max(initial=0)) << SHELTER_SHIFT)
            for cohort in self.population.cohorts:
                cohort.view(Process)["shelter"] = found[np.searchsorted(ids, cohort.ids)]
        self.interpreter = self._interpret(model, program, options) if program.runs_python else None
        bind = self._instance.bind
        self.engine = (
            self.interpreter.engine(bind) if self.interpreter else Engine(core, bind, take_failure)
        )
        self.population.fill_containers(self.engine.call)

        # For each rank that only promising LPs can reach from here: where they are, and how many.
        self.gateways: dict[int, tuple[int, int]] = {}
        if issubclass(self.protocol, NullMessages) and program.uses("promise"):
            promises = handlers["promises"][group_classes, 0] != 0
            for target, (lps, lookaheads) in gateways(model, owners, rank).items():
                if promises[np.searchsorted(firsts, lps, "right") - 1].all():
                    table = np.zeros(len(lps), dtype_of(Gateway))
                    theirs = places[np.searchsorted(ids, lps)].astype(int)
                    table["process"] = self.population.address + PLACE_UNIT * theirs
                    table["lookahead"] = lookaheads
                    self.gateways[target] = self._keep(table)._address, len(table)

    def _interpret(self, model: Model, program: Program, options: Options) -> Interpreter:
        from pdes.interpreted.interpreter import Interpreter

        may_roll_back = issubclass(self.protocol, Speculative)
        interpreter = Interpreter(model, program, self._instance.state, may_roll_back)
        for cohort in self.population.cohorts:
            if cohort.compiled.functions:
                # These classes have no parameters, so `bridge.handler_address` can use that word.
                entries = interpreter.adopt(cohort.compiled, cohort.python_values())
                cohort.view(Process)["parameters"] = entries
        return interpreter

    def _set_directory(self, topology: Topology, directory: Directory) -> None:
        topology.places, topology.period = self._keep(directory.places), directory.period
        topology.first_listed, topology.listed = directory.listed.start, len(directory.listed)
        self._set_spans(topology.unlisted, directory.starts, directory.values)

    def _set_spans(self, table: SpanTable, starts: NDArray[Any], values: NDArray[Any]) -> None:
        table.spans = self._keep(np.column_stack([starts, values]).astype(np.int32))
        table.count = len(starts)

    def _keep(self, table: NDArray[Any]) -> Array[Any]:
        self._tables.append(table)
        return Array._at(table.ctypes.data)


def _has_shelter(model: Model, program: Program) -> bool:
    """A stop can undo any event, however far from the border."""
    return model._open_lookahead == math.inf and not program.uses("stop")


def _handlers(program: Program, engine: Library) -> NDArray[Any]:
    addresses = load_handlers(program)
    handlers = np.zeros((len(program.classes), len(program.slots)), dtype_of(Handler))
    handlers["payload_size"] = [slot.size for slot in program.slots]
    handlers["name_hash"] = [hash_text(slot.label) for slot in program.slots]
    for row, compiled in zip(handlers, program.classes, strict=True):
        row["saved_size"] = compiled.layout.size - UNSAVED if _rolls_back(compiled) else 0
        row["cancels"], row["promises"] = "cancel" in compiled.uses, "promise" in compiled.uses
        for slot, export in compiled.exports.items():
            row["function"][slot] = addresses[export]
        if compiled.functions:
            from pdes.interpreted.bridge import handler_address

            entry = handler_address(engine.address(reenter.__name__))
            row["function"][list(compiled.functions)] = entry
    return handlers


def _receivers(accepts: NDArray[np.bool_], counts: list[int]) -> NDArray[Any]:
    """Find each slot's longest range of ids, given which groups accept which slots."""
    firsts = np.concatenate([[0], np.cumsum(counts)])
    receivers = np.zeros(accepts.shape[1], dtype_of(Receivers))
    for slot, column in enumerate(accepts.T):
        edges = firsts[np.flatnonzero(np.diff(column, prepend=False, append=False))].reshape(-1, 2)
        if len(edges):
            receivers[slot] = tuple(edges[np.argmax(edges[:, 1] - edges[:, 0])])
    return receivers
