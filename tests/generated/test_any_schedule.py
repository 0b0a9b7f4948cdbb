from collections import Counter

from hypothesis import HealthCheck, given, settings
from support import answer

import pdes
from generated.cases import cases, check

QUICK = settings(
    max_examples=300,
    deadline=None,
    derandomize=True,
    database=None,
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
