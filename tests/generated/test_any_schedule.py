import json
import random
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from support import answer

import pdes
from generated.actors import NEVER, Script
from generated.cases import Schedule, cases, check, make_script, planning_by_class

RARE_CASES = json.loads(Path(__file__).with_name("rare_cases.json").read_text())
QUICK = settings(
    max_examples=300,
    deadline=None,
    derandomize=True,
    database=None,
    # A case comes from one seed, so there is nothing to shrink.
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def test_any_model_on_any_schedule_commits_the_events_of_the_reference(tmp_path):
    totals = Counter()

    @QUICK
    @given(cases())
    def one_case(case):
        script, schedule = case
        result = check(script, schedule)
        totals.update(result.sync if result else {"failures": 1})
        totals["moves"] += result.to_dict()["partition"]["moves"] if result else 0
        if result and schedule.network_seed % 5 == 0:
            with planning_by_class:
                sequential = pdes.run(script.model(), log=tmp_path / "log", force=True)
            assert answer(result) == answer(sequential)

    one_case()
    exercised = (
        "rollbacks",
        "anti_messages",
        "lazy_hits",
        "coasted",
        "null_messages",
        "safe_events",
    )
    assert all(totals[name] > 10 for name in (*exercised, "deadlock_recoveries", "moves")), totals
    assert totals["failures"] > 0


@pytest.mark.parametrize("name", RARE_CASES)
def test_a_case_that_is_seldom_generated(name):
    script, schedule = RARE_CASES[name]
    result = check(Script(**script), Schedule(**schedule))
    assert 0 < result.events.rolled_back < 10_000
    # Each case must still come to what it was kept for.
    assert result.sync.anti_messages > 0
    assert "pause" not in name or result.to_dict()["partition"]["moves"] > 0
    assert "fixed window" not in name or result.events.rolled_back > 300


def test_anti_messages_catch_up_with_a_wrong_chain_that_would_go_on_for_ever():
    targets = [[1, -1, -1], [0, 0, 1], [6, 0, 7], [1, 5, -1], [4, 2, -1], [7, 2, 5], [3, 0, 3]]
    script = Script(
        neighbours=[[(target, 0) for target in row] for row in [*targets, [3, 4, 6]]],
        declares="links",
        delays=[0, 1],
        fan_outs=[1],
        priorities=[-1, 0, 1],
        first_time=0.0,
        first_events=[0, 0, 1, 0, 3, 3, 4, 3],
        allowances=[80, 80, 80, 80, 40, 80, 80, 80],
        deaf=[True] * 8,
        makes_promises=False,
        fails_at=[NEVER] * 8,
        stops_at=NEVER,
        stop_notice=0.0,
        until=None,
    )
    schedule = Schedule(3, [2, 0, 0, 2, 1, 0, 1, 2], 2561459857, 0, {"kernel": "timewarp"})
    assert check(script, schedule).events.rolled_back < 10_000


def test_events_far_from_a_ranks_border_are_committed_early_only_when_that_is_safe():
    rollbacks = 0
    for seed in range(60):
        dice = random.Random(seed)
        rows = [
            [((lp + step) % 8, dice.choice([0, 0.125, 1])) for step in (1, -1)] for lp in range(8)
        ]
        script = replace(
            make_script(dice, 8), neighbours=rows, declares="links", stops_at=NEVER, fan_outs=[1, 2]
        )
        settings = {"kernel": "auto", "cancellation": dice.choice(["aggressive", "lazy"])}
        settings |= {"state_interval": dice.choice([1, 4]), "batch": 5}
        schedule = Schedule(2, [0] * 6 + [1] * 2, seed, 1, settings, 0.003, is_traced=False)
        result = check(script, schedule)
        rollbacks += result.sync.rollbacks if result else 0
    assert rollbacks > 100
