import pytest

from pdes.analysis.comparison import figures
from pdes.analysis.comparison.doubts import doubts
from pdes.analysis.comparison.verdict import judge

EVENTS = 1000


def row(kernel, times, ranks=2, waiting=0.0, **counts):
    runs = [
        dict.fromkeys(figures.COUNTS, 0)
        | {"seconds": time, "committed": EVENTS, "rolled_back": 0, "peak_bytes": 1}
        | {"processed": EVENTS + counts.get("rolled_back", 0), "undoing_seconds": 0.0}
        | {"waiting_seconds": waiting * time, "working_seconds": (1 - waiting) * time}
        | {"cpu_seconds": time, "busy_seconds": time, "moves": 0, "ranks_in_use": ranks}
        | counts
        for time in times
    ]
    return figures.of_runs(runs, sequential_seconds=2.0) | {
        "kernel": kernel,
        "cancellation": "aggressive" if kernel == "timewarp" else None,
        "ranks": 1 if kernel == "sequential" else ranks,
        "timed_out": False,
        "oversubscribed": False,
        "runs": runs,
    }


SEQUENTIAL = row("sequential", [1.9, 2.0, 2.1])


def test_figures_follow_their_definitions():
    found = row(
        "timewarp", [1, 4, 10], waiting=0.25, rolled_back=250, rollbacks=50, null_messages=20
    )
    expected = {
        "seconds": 4,
        "seconds_min": 1,
        "seconds_max": 10,
        "seconds_sd": 21**0.5,
        "event_rate": 250,
        "speedup": 0.5,
        "efficiency": 0.8,
        "rollback_depth": 5,
        "nulls_per_event": 0.02,
        "waiting": 0.25,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_kernel_wins_when_its_runs_are_clear_of_the_others():
    verdict = judge([SEQUENTIAL, row("conservative", [0.9, 1.0, 1.1])], EVENTS, None)
    assert verdict["winner"] == "conservative on 2 ranks"
    assert "2.00 times as fast as sequential" in verdict["text"]


def test_overlapping_times_are_a_tie():
    rows = [SEQUENTIAL, row("conservative", [1.5, 1.8, 2.05]), row("timewarp", [3, 3.1, 3.2])]
    verdict = judge(rows, EVENTS, None)
    assert verdict["winner"] is None
    assert verdict["tied"] == ["conservative on 2 ranks", "sequential"]


def test_one_disturbed_run_among_many_does_not_make_a_tie():
    rows = [row("sequential", [2, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6])]
    rows.append(row("conservative", [1, 1.1, 1.2, 1.3, 1.4, 1.5, 9]))
    assert judge(rows, EVENTS, None)["winner"] == "conservative on 2 ranks"


def test_single_runs_name_no_winner():
    verdict = judge([row("sequential", [2]), row("conservative", [1])], EVENTS, None)
    assert verdict["winner"] is None and "takes 3 runs" in verdict["text"]


def test_a_parallel_kernel_on_one_rank_does_not_compete():
    rows = [SEQUENTIAL, row("conservative", [1.9, 2, 2.1], 1), row("conservative", [3, 4, 5])]
    assert judge(rows, EVENTS, None)["winner"] == "sequential"


def test_the_reasons_come_from_the_counters_and_the_critical_path():
    rows = [
        SEQUENTIAL,
        row("conservative", [8] * 3, 4, waiting=0.8, messages=500, null_messages=400),
        row("timewarp", [4] * 3, 4, rolled_back=3000, rollbacks=100, anti_messages=70),
    ]
    path, conservative, timewarp = judge(rows, EVENTS, 2.5)["reasons"]
    assert "2.5 at most" in path and "4 ranks" in path
    for finding in ("waited for 80%", "only 2.0 events", "400 null messages"):
        assert finding in conservative
    for finding in ("undid 75.0%", "30.0 to a rollback", "70 anti-messages"):
        assert finding in timewarp


def test_auto_is_explained_by_its_safe_events_or_by_its_gathering():
    mixed = row("auto", [1] * 3, speculative_events=300, rolled_back=200, rollbacks=100)
    (reason,) = judge([SEQUENTIAL, mixed], EVENTS, None)["reasons"]
    assert "75% of its events as safe ones" in reason and "undid 16.7%" in reason
    gathered = row("auto", [2] * 3, waiting=0.5, moves=1, ranks_in_use=1)
    (reason,) = judge([SEQUENTIAL, gathered], EVENTS, None)["reasons"]
    assert reason.endswith("it gathered the LPs on 1 rank.")


def test_the_ceiling_is_the_work_of_all_copies_over_the_time_of_the_slowest():
    runs = [{"seconds": time, "cpu_seconds": 3, "busy_seconds": 4} for time in (2.4, 2.5, 9)]
    ceiling = figures.of_ceiling(4, runs, sequential_seconds=2.0)
    assert ceiling == {"ranks": 4, "seconds": 2.5, "speedup": 3.2, "cpu_share": 0.75}


@pytest.mark.parametrize(
    ("cpu_alone", "share_of_copies", "cores", "doubt"),
    [
        (1.95, 0.97, 2, None),
        (0.5, 0.6, 2, "only 25% of wall time for sequential"),
        (2.0, 0.6, 2, "only 60% of wall time for 2 sequential runs at once"),
        (2.0, 0.5, 1, "2 ranks had only 1 core"),
    ],
)
def test_a_busy_machine_shows_in_the_cpu_time(cpu_alone, share_of_copies, cores, doubt):
    scenario = {
        "results": [row("sequential", [2] * 3, cpu_seconds=cpu_alone), row("auto", [1] * 3)],
        "ceilings": [{"ranks": 2, "cpu_share": share_of_copies}],
    }
    found = doubts([scenario], {1: 1, 2: cores})
    assert [doubt in text for text in found] == [True] * bool(doubt)
