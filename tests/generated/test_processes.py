"""Random scripts of every kind of wait give the same outcomes as processes here and in SimPy."""

import pytest
from support import PARALLEL_KERNELS, answer, planning_once, simulated

import pdes
from generated.processes import (
    DONE,
    INTERRUPTED,
    PREEMPTED,
    TIMED_OUT,
    Action,
    PythonCell,
    TypedCell,
    model_of,
    outcomes_in,
    script_for,
)
from generated.simpy_processes import in_simpy


@pytest.mark.parametrize(
    ("cls", "interpret", "scripts", "cells"),
    [(TypedCell, False, 4, 25), (TypedCell, True, 1, 5), (PythonCell, False, 2, 6)],
    ids=["compiled", "interpreted", "python"],
)
@planning_once()
def test_random_processes_act_when_simpy_does_under_every_kernel(
    cls, interpret, scripts, cells, tmp_path
):
    kernels, rolled_back = list(PARALLEL_KERNELS.values())[::-1], 0
    for seed in range(scripts):
        script = script_for(seed, cells)
        model, expected = model_of(cls, script), in_simpy(script)
        sequential = pdes.run(model, out=tmp_path / f"one{seed}")
        assert outcomes_in(tmp_path / f"one{seed}") == expected, seed
        kernel, folder = kernels[seed % len(kernels)], tmp_path / f"many{seed}"
        result = simulated(
            model, 1 + (seed + 1) % 3, seed, out=folder, interpret=interpret, **kernel
        )
        assert outcomes_in(folder) == expected, seed
        assert answer(result) == answer(sequential)
        rolled_back += result.events.rolled_back
    assert rolled_back > 100


def test_the_scripts_take_every_action_and_end_steps_in_every_way():
    script = script_for(0, 25)
    values = [value for *_, value, _ in in_simpy(script)]
    assert set(script["actions"].flat) == set(Action)
    assert {DONE, TIMED_OUT} <= set(values)
    assert any(PREEMPTED < value <= INTERRUPTED for value in values)
    assert any(value <= PREEMPTED for value in values)


@pytest.mark.parametrize("cls", [TypedCell, PythonCell])
def test_processes_go_on_from_a_checkpoint(cls, tmp_path):
    script = script_for(100, 10)
    model = model_of(cls, script)
    pdes.run(model, until=15, checkpoint=tmp_path / "saved", out=tmp_path / "first")
    pdes.resume(tmp_path / "saved", model, until=1000, trust=True, out=tmp_path / "last")
    assert outcomes_in(tmp_path / "last") == in_simpy(script)
