import numpy as np
import pytest

import pdes
from kernels.stage import ECHO, ECHO_TOTAL, FAIL_IF_ODD, QUIET, Stage, Subject
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network


def test_a_conservative_lp_runs_only_what_is_before_its_least_channel_clock():
    stage = Stage([2, 4, 8, 10], kernel="conservative")
    assert stage.total == 0
    for source, time in [(1, 5), (2, 9), (2, 11)]:
        stage.send(source, time, promise=(time, 0))
    # 5 itself waits, because another event at 5 could still come.
    assert (stage.now, stage.total) == (4, 2 + 4)
    stage.send(1, 12, promise=(12, 0))
    assert (stage.now, stage.total) == (10, 2 + 4 + 5 + 8 + 9 + 10)
    stage.promise(2, 20)
    assert stage.now == 11


def test_an_event_below_its_channel_clock_is_an_error():
    stage = Stage([], kernel="conservative")
    stage.promise(1, 7)
    with pytest.raises(pdes.RunError, match="broke the promise"):
        stage.send(1, 6)


def cycle(lookahead):
    model = pdes.Model(until=40)
    for time in (10, 20, 30):
        model.add(Subject, times=np.array([float(time)]), manner=QUIET)
    model.link([0, 1, 2], [1, 2, 0], lookahead=lookahead)
    return model


def on_a_cycle(lookahead, protocol):
    network = Network(3, 0)
    result = run_simulated(cycle(lookahead), network, protocol=protocol, partition="block")
    assert result.events.committed == 3
    return result.sync


def test_a_cycle_of_empty_channels_with_lookahead_gets_on_by_null_messages_alone():
    sync = on_a_cycle(1, "null-messages")
    # One promise goes round from each rank, and gains one unit with each message.
    assert sync.null_messages > 30
    assert sync.deadlock_recoveries == 0


def test_a_cycle_of_empty_channels_without_lookahead_gets_on_by_recovery():
    assert 1 <= on_a_cycle(0, "null-messages").deadlock_recoveries <= 3


def test_textbook_null_messages_creep_when_lookahead_is_small():
    sync = on_a_cycle(0.01, "null-messages")
    assert sync.null_messages > 30 / 0.01
    assert sync.deadlock_recoveries == 0


def test_windows_need_no_null_message_and_a_round_for_each_window():
    sync = on_a_cycle(0.01, "windows")
    assert sync.null_messages == 0
    assert 3 <= sync.gvt_rounds <= 6


def test_time_warp_takes_no_account_of_lookahead():
    sync = run_simulated(cycle(100), Network(3, 0), kernel="timewarp").sync
    assert (sync.safe_events, sync.speculative_events, sync.null_messages) == (0, 3, 0)


def test_auto_saves_state_only_for_events_beyond_the_channel_clocks():
    stage = Stage([], kernel="auto")
    stage.promise(2, 100)
    stage.send(1, 2, promise=(2, 1))
    assert stage.rank.engine.core.history.held_bytes == 0
    stage.send(1, 9, promise=(3, 0))
    assert stage.total == 2 + 9
    assert stage.rank.engine.core.counters.speculative_events == 1
    stage.send(1, 5, promise=(10, 0))
    status, counters = stage.rank.engine.status, stage.rank.engine.core.counters
    assert (stage.total, status.rolled_back, counters.speculative_events) == (2 + 5 + 9, 1, 1)


def test_tiny_lookahead_does_not_creep():
    result = run_simulated(cycle(1e-9), Network(3, 0), kernel="conservative")
    assert result.events.committed == 3
    assert result.sync.null_messages < 1000


@pytest.mark.parametrize("state_interval", [1, 3])
def test_a_straggler_restores_the_earlier_state_and_cancels_just_what_came_after(state_interval):
    stage = Stage([1, 5, 9], ECHO_TOTAL, kernel="timewarp", state_interval=state_interval)
    assert stage.output() == [("+", 1, 1), ("+", 5, 6), ("+", 9, 15)]
    stage.send(1, 4, ECHO_TOTAL)
    assert stage.output() == [("-", 9, 15), ("-", 5, 6), ("+", 4, 5), ("+", 5, 10), ("+", 9, 19)]
    assert stage.rank.engine.status.rolled_back == 2
    assert stage.rank.engine.core.counters.coasted == (state_interval > 1)


def test_an_anti_message_and_its_unprocessed_event_both_vanish():
    stage = Stage([], kernel="timewarp", window=3)
    stage.send(1, 7, ECHO)
    assert stage.rank.engine.core.next_event() == (7, 0)
    stage.send(1, 7, anti=True)
    assert stage.rank.engine.core.pending.size == 0
    assert (stage.rank.engine.status.processed, stage.output()) == (0, [])


def test_an_anti_message_for_a_processed_event_rolls_back_and_spreads():
    stage = Stage([1, 9], ECHO_TOTAL, kernel="timewarp")
    stage.send(1, 7, ECHO_TOTAL)
    stage.output()
    stage.send(1, 7, anti=True)
    assert stage.output() == [("-", 9, 17), ("-", 7, 8), ("+", 9, 10)]
    assert stage.total == 10


def lazy(times, manner):
    stage = Stage(times, manner, kernel="timewarp", cancellation="lazy")
    stage.output()
    return stage


def test_lazy_cancellation_sends_nothing_for_a_regenerated_message():
    stage = lazy([1, 5, 9], ECHO)
    stage.send(1, 4)
    assert stage.rank.engine.status.rolled_back == 2
    assert stage.output() == []
    assert stage.rank.engine.core.counters.lazy_hits == 2


def test_lazy_cancellation_replaces_a_message_whose_payload_changed():
    stage = lazy([5], ECHO_TOTAL)
    stage.send(1, 4)
    assert stage.output() == [("-", 5, 5), ("+", 5, 9)]


@pytest.mark.parametrize("later_events", [[9], []], ids=["passing", "idle"])
def test_lazy_cancellation_cancels_a_message_that_is_not_regenerated(later_events):
    stage = lazy(later_events, QUIET)
    stage.send(1, 7, ECHO)
    assert stage.output() == [("+", 7, 0)]
    stage.send(1, 7, anti=True)
    assert stage.output() == [("-", 7, 0)]


def test_lazy_cancellation_cancels_while_halted_and_the_error_goes_with_its_cause():
    stage = lazy([6, 8], FAIL_IF_ODD)
    stage.send(1, 3)
    assert stage.rank.uncommitted.fault.key[0] == 6
    assert sorted(stage.output()) == [("-", 6, 0), ("-", 8, 0)]
    stage.send(1, 3, anti=True)
    assert stage.rank.uncommitted.fault is None
    assert stage.output() == [("+", 6, 0), ("+", 8, 0)]


def test_at_the_memory_bound_a_rank_waits_for_gvt():
    stage = Stage(range(1, 1001), kernel="timewarp", memory="10K")
    assert 10 < stage.now < 100
    assert stage.rank.engine.core.history.held_bytes < 11 * 1024
