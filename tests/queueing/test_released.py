"""Checkpoints of 0.1.0, from networks with ties, go on under the rule for an instant."""

import math
from pathlib import Path

import pytest

import pdes
from pdes_models.queueing import read_network

FOLDER = Path(__file__).parent / "released"


@pytest.mark.parametrize(("name", "until", "end"), [("line", 60, 60), ("desk", math.inf, 54)])
def test_a_checkpoint_ends_like_an_uninterrupted_run_of_today(name, until, end):
    model, settings = read_network(FOLDER / f"{name}.toml").model(), {"interpret": True}
    whole = pdes.run(model, **settings)
    resumed = pdes.resume(FOLDER / name, model, until=until, checkpoint=None, **settings)
    assert resumed.end_time == whole.end_time == end
    for statistic in ("wait", "sojourn", "present", "rejected", "reneged"):
        expected = whole.to_dict()["stats"][f"Station.{statistic}"]
        assert resumed.to_dict()["stats"][f"Station.{statistic}"] == pytest.approx(expected)
