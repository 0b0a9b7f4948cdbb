import csv

import pytest

import pdes
from pdes.analysis.comparison.critical_path import critical_path
from pdes_models import phold, roundabout


def test_lps_that_never_meet_allow_a_speed_up_of_their_number():
    model = phold.build(lps=5, events=1, remote=0, lookahead=1)
    assert critical_path(model, until=10.5) == (50, 10)


def test_a_single_lp_allows_no_speed_up():
    events, length = critical_path(phold.build(lps=1, events=3), until=50)
    assert events == length > 100


@pytest.mark.parametrize("model", [phold.build(lps=9, events=2, remote=0.6), roundabout.build(7)])
def test_the_path_is_the_longest_chain_in_the_trace(model, tmp_path):
    pdes.run(model, until=150, trace=tmp_path / "trace.csv")
    with (tmp_path / "trace.csv").open() as file:
        trace = list(csv.DictReader(file))
    latest, at_time = {}, {}
    for event in trace:
        # Only one of an LP's events at any one time sends to another LP, in both models.
        cause = at_time.get((event["sender"], event["send_time"]), 0)
        length = latest[event["lp"]] = max(latest.get(event["lp"], 0), cause) + 1
        if event["handler"].endswith(("hop", "finish_crossing")):
            at_time[event["lp"], event["time"]] = length
    assert critical_path(model, until=150) == (len(trace), max(latest.values()))
