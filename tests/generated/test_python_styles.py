"""The generated models again, with their handlers run as Python."""

import random
from collections import Counter

import pytest

import pdes
from generated import actors
from generated.cases import check, make_schedule, make_script

# The same actors, whose numbers are now plain attributes, beside the typed containers.
PYTHON = {
    cls: type(cls.__name__, (cls, pdes.PythonLP), {"__module__": __name__})
    for cls in (actors.Actor, actors.Contrarian, actors.Stopper)
}


class PythonScript(actors.Script):
    def groups(self):
        for cls, *rest in super().groups():
            yield PYTHON[cls], *rest


@pytest.mark.parametrize("style", ["interpreted", "plain Python"])
def test_python_handlers_commit_the_events_of_the_reference(style):
    totals = Counter()
    for seed in range(25):
        dice = random.Random(seed)
        script, schedule = make_script(dice, 4), make_schedule(dice, 4, dice.randint(1, 3))
        if max(script.fan_outs) > 100:
            continue
        if style == "interpreted":
            result = check(script, schedule, interpret=True)
        else:
            result = check(script, schedule, PythonScript(**vars(script)).model())
        totals.update(result.sync if result else {})
    assert all(totals[name] > 0 for name in ("rollbacks", "coasted", "null_messages")), totals
