import sys

import numpy as np
import pytest
from support import MODELS, cli_json, execute, simulated

import pdes
from models import tandem
from pdes_models import phold, roundabout


def test_tandem_matches_its_mm1_values():
    stats = pdes.run(tandem.build(), until=400_000, warmup=1000).stats
    assert stats["Station.present"].mean == pytest.approx(1, rel=0.02)
    assert stats["Station.sojourn"].mean == pytest.approx(2, rel=0.02)
    assert stats["Station.finished"].rate == pytest.approx(0.5, rel=0.01)


def test_tandem_runs_as_a_script_with_the_result_of_pdes_run():
    script = execute([sys.executable, MODELS / "tandem.py"])
    command = cli_json("run", MODELS / "tandem.py")
    assert float(script.stdout) == command["stats"]["Station.sojourn"]["mean"]


def test_the_roundabout_conserves_cars():
    table = pdes.run(roundabout.build(junctions=7), until=20_000).tables["Junction"]
    places = ("entry_queue", "ring_queue", "utilisation", "on_the_ring")
    inside = sum(table[f"{place}.final"].sum() for place in places)
    assert 0 < inside < 200
    assert table["cars_in.count"].sum() == table["cars_out.count"].sum() + inside


@pytest.mark.parametrize(("rate", "leaving"), [(0.18, 0.5), (0.05, 0.25)])
def test_each_junction_passes_its_arrivals_over_the_exit_probability(rate, leaving):
    model = roundabout.build(arrival_rate=rate, exit_probability=leaving)
    table = pdes.run(model, until=2_000_000).tables["Junction"]
    np.testing.assert_allclose(table["crossings.rate"], rate / leaving, rtol=0.01)
    np.testing.assert_allclose(table["utilisation.mean"], 2 * rate / leaving, rtol=0.01)


def test_when_every_car_exits_at_once_nothing_crosses_or_rolls_back():
    result = cli_json("run", "roundabout", "--set", "exit_probability=1", "-n", "3")
    assert result["events"]["committed"] > 1000
    assert result["events"]["rolled_back"] == result["sync"]["remote_events"] == 0


def test_the_roundabout_runs_with_100_000_junctions():
    result = pdes.run(roundabout.build(junctions=100_000), until=30)
    assert result.stats["Junction.cars_in"].count == pytest.approx(100_000 * 0.18 * 30, rel=0.01)


def test_phold_has_its_mean_delay_and_its_share_of_remote_events():
    result = simulated(phold.build(lps=200, events=3, remote=0.4, mean=2), 2, until=200, batch=500)
    assert result.events.committed == pytest.approx(200 * 3 * 200 / 2, rel=0.02)
    conservative = simulated(phold.build(lps=200, remote=0.4), 2, until=20, kernel="conservative")
    crossing = conservative.sync.remote_events / conservative.events.committed
    assert crossing == pytest.approx(0.4 / 2, rel=0.05)
