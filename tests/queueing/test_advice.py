"""Combinations that are refused, and keys that get a warning."""

import pytest

import pdes
from pdes_models.queueing import Network
from queueing.building import CLASSES, by_key, exponential

FED = {"arrivals": exponential(10)}
BLOCKS = {"waiting_room": 1, "when_full": "block"}
JOIN = {"join": True}
TO_JOIN = {"routes": {"j": 1}}
SHIFTS = [{"duration": 2, "servers": 1}, {"duration": 4, "servers": 0}]


def warnings_of(classes=None, **stations):
    keys = by_key({name: {"service": 1} | keys for name, keys in stations.items()})
    return Network(stations, until=10, classes=classes, **keys).model()._warnings


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        ({"a": {"overflow": "z"}}, "station 'a': overflow: unknown station 'z'"),
        ({"a": {"overflow": "a", "waiting_room": 0}}, "overflow in a circle"),
        ({"a": {"fork": ["z"]}}, "station 'a': fork: unknown station 'z'"),
        ({"a": {"fork": "b"}}, "must be a list of stations"),
        ({"a": {"fork": ["b"], "routes": {"b": 1}}, "b": {}}, "it can have no routes"),
        ({"a": {"fork": ["b"]}, "b": BLOCKS}, "a fork and a branch that blocks"),
        ({"a": {"fork": ["b", "c"]}, "b": TO_JOIN, "c": {}, "j": JOIN}, "can miss the join 'j'"),
        ({"a": {"fork": ["b", "b"]}, "b": {"routes": {"a": 0.1}}}, "fork again, with no join"),
        ({"a": {"join": "perhaps"}}, "must be true or false"),
        ({"a": {"speed": [1, 0]}}, "speeds above 0"),
        ({"a": {"service_batch": {"least": 3, "most": 2}}}, "least is 3, which is above most"),
        ({"a": {"service_batch": {"min": 3}}}, "least = 1, most = 5"),
        ({"a": {"service_batch": 2, "discipline": "preemptive"}}, "preemption and service_batch"),
        ({"a": {"setup": 2, "discipline": "sharing"}}, "sharing and setup"),
        ({"a": {"schedule": [{"duration": "inf", "servers": 1}] * 2}}, "only the last can be"),
        ({"a": {"preempted": "dorp"}}, "did you mean 'drop'"),
        ({"a": {"service": "mmpp(rates=[1], switching=[[0]])"}}, "is an arrival process"),
    ],
)
def test_what_cannot_work_is_refused(stations, message):
    with pytest.raises(pdes.InputError, match=message):
        warnings_of(**stations | {"a": FED | stations["a"]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"batch": 3}, "use service_batch"),
        ({"when_full": "block"}, "when_full has no effect"),
        ({"servers": "inf", "patience": 1}, "patience has no effect"),
        ({"servers": "inf", "waiting_room": 1}, "waiting_room has no effect"),
        ({"discipline": "priority"}, "without classes of different priorities"),
        ({"routing": "shortest-queue"}, "routing has no effect"),
        ({"transit": 1}, "transit has no effect"),
        ({"overflow": "a"}, "overflow has no effect"),
        ({"at_shift_end": "finish"}, "at_shift_end has no effect"),
        ({"preempted": "drop"}, "preempted has no effect"),
        (JOIN, "join has no effect"),
        ({"schedule": SHIFTS, "at_shift_end": "restart", "service": 3}, "never ends"),
        ({"service": 30, "speed": [4, 2]}, "(load 1.5)"),
        ({"service": 30, "service_batch": 2}, "(load 1.5)"),
        ({"service": 10}, "(load 1)"),
        ({"service": 30, "balking": [0, 0.5]}, "(load 1.5)"),
        ({"balking": [0]}, "balking has no effect"),
        ({"schedule": SHIFTS[:1], "at_shift_end": "restart"}, "no shift has fewer servers"),
        (BLOCKS | {"overflow": "a"}, "overflow has no effect on jobs that are blocked"),
    ],
)
def test_a_key_that_cannot_act_and_an_overload_get_one_warning(keys, message):
    (warning,) = warnings_of(a=FED | {"routes": {"b": 1}}, b=keys)
    assert message in warning and "station 'b'" in warning


def test_preemption_without_room_is_warned_of_unless_jobs_are_dropped():
    keys = FED | {"discipline": "preemptive", "waiting_room": 0}
    (warning,) = warnings_of(CLASSES, a=keys)
    assert 'preempted = "drop"' in warning
    assert warnings_of(CLASSES, a=keys | {"preempted": "drop"}) == []


def test_overtime_does_not_hide_an_overload():
    # In 6 hours, 6 jobs of one hour come, and the server can work 2 hours and then finish one.
    (warning,) = warnings_of(a={"arrivals": 1, "schedule": SHIFTS, "at_shift_end": "finish"})
    assert "(load 2)" in warning


def test_priorities_that_no_station_heeds_and_a_class_without_jobs_are_warned_of():
    (warning,) = warnings_of(CLASSES, a=FED)
    assert "priority has no effect" in warning
    keys = {"classes": {"used": 0, "spare": 0}, "by_class": {"used": FED}}
    (warning,) = Network(1, until=1, service=1, **keys).model()._warnings
    assert "no job ever has the class 'spare'" in warning


def test_a_task_that_can_be_lost_is_warned_of():
    branch = TO_JOIN | {"patience": 5}
    (warning,) = warnings_of(a=FED | {"fork": ["b", "j"]}, b=branch, j=JOIN)
    assert "wait at the join for ever: station 'b'" in warning


@pytest.mark.parametrize(
    "stations",
    [
        {"a": {"arrivals": 1}},
        {"a": {"arrivals": 0.1, "balking": [0, 1, 0]}},
        {"a": {"arrivals": 6, "service": 3, "schedule": SHIFTS, "at_shift_end": "finish"}},
        {"a": FED | {"patience": 1, "schedule": [SHIFTS[1], dict.fromkeys(SHIFTS[0], "inf")]}},
        {"a": {"arrivals": "recorded(times=[1, 1.5])", "schedule": SHIFTS}},
        {"a": {"arrivals": "poisson_process(times=[0, 1], rates=[50, 0])"}},
        {"a": FED | {"transit": 1, "routes": {"b": 1}}, "b": {"transit": 1}},
        {"a": FED | {"waiting_room": 0, "overflow": "b"}, "b": {}},
        {"a": FED | {"fork": ["b", "c"]}, "b": TO_JOIN, "c": TO_JOIN, "j": JOIN | {"service": 9}},
        {
            "a": FED | {"routing": "shortest-queue", "routes": {"slow": 0.5, "fast": 0.5}},
            "slow": {"service": 30},
            "fast": {},
        },
    ],
)
def test_a_sound_network_gets_no_warning(stations):
    assert warnings_of(**stations) == []
