import random
from collections import Counter

from hypothesis import HealthCheck, Phase, given, settings
from support import answer

import pdes
from generated.cases import cases, check, make_case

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
        if result and schedule.network_seed % 5 == 0:
            sequential = pdes.run(script.model(), log=tmp_path / "log", force=True)
            assert answer(result) == answer(sequential)

    one_case()
    exercised = ("rollbacks", "anti_messages", "lazy_hits", "coasted", "null_messages")
    assert all(totals[name] > 10 for name in (*exercised, "deadlock_recoveries")), totals
    assert totals["failures"] > 0


def test_anti_messages_catch_up_with_a_wrong_chain_that_would_go_on_for_ever():
    script, schedule = make_case(random.Random(257))
    assert script.until is None and all(script.deaf) and script.fan_outs == [1]
    assert check(script, schedule).events.rolled_back < 10_000
