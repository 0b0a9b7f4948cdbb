"""Builds the model of each scenario, and works out how it is to be run."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pdes.analysis import sweep
from pdes.analysis.experiments.design import Design
from pdes.checkpoint.fingerprints import fingerprint
from pdes.checkpoint.identity import changed_part, identity_of
from pdes.errors import InputError
from pdes.loading.parameters import as_plain
from pdes.loading.source import Source, factory
from pdes.modeling.model import Model
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.runtime.driver import compile_all

SLICES = 1000
# Beyond this many LPs in all, a scenario's model is built again for each run, to save memory.
MOST_KEPT_LPS = 1_000_000


@dataclass(frozen=True)
class Scenario:
    title: str
    # The swept parameters and all parameters, in a form that JSON can hold.
    swept: dict[str, Any]
    parameters: dict[str, Any]
    warmup: float
    # The options of its runs that decide their answers.
    settings: dict[str, Any]
    # What recognises the model, and a fingerprint of its pools.
    identity: dict[str, Any]
    pools: str
    model: Callable[[], Model]

    @property
    def label(self) -> str:
        return sweep.label(self.swept)

    def changed_part(self, stored: Mapping[str, Any]) -> str | None:
        """Name a part in which the model differs from a stored `identity`."""
        model = self.model()
        options = checked_options(model, 1, until=self.settings["until"], warmup=self.warmup)
        return changed_part(Plan.of(model, options, 1), stored)


def build_scenarios(
    source: Source,
    fixed: Mapping[str, Any],
    sweeps: Mapping[str, Iterable[Any]],
    design: Design,
    compiles: bool,
) -> list[Scenario]:
    """Build every scenario once, so that a bad value is refused before anything runs."""
    build_with, room = factory(source), MOST_KEPT_LPS
    found: dict[str, Scenario] = {}
    for swept in sweep.scenarios(sweeps, fixed):
        try:
            build = functools.partial(build_with, {**fixed, **swept})
            model = build()
            room -= len(model)
            get = functools.partial(_itself, model) if room >= 0 or not swept else build
            scenario = _scenario(model, swept, get, design, compiles)
        except InputError as error:
            raise type(error)(in_scenario(sweep.label(swept), str(error))) from None
        if found.setdefault(scenario.label, scenario) is not scenario:
            raise InputError(f"the sweep has the scenario {scenario.label} twice")
    return list(found.values())


def in_scenario(label: str, text: str) -> str:
    return f"with {label}: {text}" if label else text


def _itself(model: Model) -> Model:
    return model


def _scenario(
    model: Model, swept: Iterable[str], get: Callable[[], Model], design: Design, compiles: bool
) -> Scenario:
    options = checked_options(model, 1, until=design.until, warmup=design.warmup)
    settings = {"seed": design.seed, "until": options.until, "warmup": options.warmup}
    if design.batches:
        # The warm-up is cut off afterwards, so that the start of the run can be studied.
        settings |= {"warmup": 0.0, "sample": _slice(model, design, options.until, options.warmup)}
    plan = Plan.of(model, options, 1)
    if compiles:
        compile_all(plan)
    return Scenario(
        title=model._title,
        swept={name: as_plain(model._parameters[name]) for name in swept},
        parameters=model._parameters,
        warmup=options.warmup,
        settings=settings,
        identity=identity_of(plan),
        pools=fingerprint(sorted(model._pools.items())),
        model=get,
    )


def _slice(model: Model, design: Design, until: float, warmup: float) -> float:
    if design.sample is None and not 0 < until < math.inf:
        raise InputError("batch means need the length of the run: add --until T or --sample DT")
    wanted = until / SLICES if design.sample is None else design.sample
    length = checked_options(model, 1, until=until, warmup=warmup, sample=wanted).sample
    assert length and design.batches
    if until < math.inf and round((until - warmup) / length) < design.batches:
        raise InputError(
            f"{design.batches} batches need as many slices after the warm-up, and slices of "
            f"{length:g} are too long for that; lower --batches or --sample"
        )
    return length
