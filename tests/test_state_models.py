"""The cellular, epidemic and packet models, each against a result from theory."""

import math

import numpy as np
import pytest
from support import one_answer

import pdes
from pdes_models import cellular, epidemic, packet_network


def erlang_b(channels, load):
    terms = [load**n / math.factorial(n) for n in range(channels + 1)]
    return terms[-1] / sum(terms)


def test_without_handoffs_cells_block_as_erlang_b_says():
    stats = pdes.run(cellular.build(dwell_time=math.inf), until=400_000).stats
    assert stats["Cell.blocked"].mean == pytest.approx(erlang_b(8, 5), rel=0.02)
    for channel in range(8):
        # The channels below it are a loss system of their own, and it carries what they lose.
        carried = 5 * (erlang_b(channel, 5) - erlang_b(channel + 1, 5))
        assert stats[f"Cell.channel_use[{channel}]"].mean == pytest.approx(carried, rel=0.02)


def test_with_channels_to_spare_a_call_is_handed_off_once_for_each_dwell_time():
    stats = pdes.run(cellular.build(channels=30, call_time=120, dwell_time=60)).stats
    assert stats["Cell.handoffs"].mean == pytest.approx(2, rel=0.02)
    assert stats["Cell.dropped"].sum == 0


@pytest.mark.parametrize("rate", [0.05, 0.1])
def test_the_epidemic_solves_the_final_size_equation(rate):
    model = epidemic.build(people=50_000, first_cases=100, transmission_rate=rate)
    result, reproduction, size = pdes.run(model), 8 * rate / (rate + 1 / 5), 1.0
    for _ in range(100):
        size = 1 - (1 - 100 / 50_000) * math.exp(-reproduction * size)
    assert result.stats["Person.attack_rate"].mean == pytest.approx(size, abs=0.015)
    source, generation = (result.tables["Person"][name] for name in ("infected_by", "generation"))
    later = np.flatnonzero(generation > 0)
    assert (generation[source[later]] == generation[later] - 1).all()
    assert len(later) + 100 == result.stats["Person.attack_rate"].sum


def test_at_no_load_a_packet_takes_just_its_hops():
    stats = pdes.run(packet_network.build(width=6, height=6, load=1e-4), until=4e7).stats
    hops, latency = stats["Router.hops"].mean, stats["Router.latency"]
    assert hops == pytest.approx(2 * 6 / 3, rel=0.01)
    assert latency.mean == pytest.approx((hops + 1) * 4 + hops * 1, rel=0.001)
    assert latency.min == pytest.approx(2 * 4 + 1)


@pytest.mark.parametrize("buffer", [1, 2, 3])
def test_a_saturated_link_carries_one_buffer_in_each_round_trip_of_a_credit(buffer):
    model = packet_network.build(width=2, height=1, load=2, buffer=buffer)
    rate = pdes.run(model).stats["Router.delivered"].rate / 2
    assert rate == pytest.approx(min(buffer / (2 * (4 + 1)), 1 / 4), rel=0.002)


@pytest.mark.parametrize(
    ("model", "until"),
    [
        (cellular.build(side=3, dwell_time=30), 1000),
        (epidemic.build(people=200, first_cases=5), math.inf),
        (packet_network.build(width=3, height=3, load=0.6, buffer=2), 200),
    ],
    ids=["cellular", "epidemic", "packet-network"],
)
def test_each_gives_one_answer(model, until):
    one_answer(model, ranks=(3,), until=until, warmup=0)
