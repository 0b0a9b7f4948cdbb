import itertools
import json
import math
import re
from collections import Counter

import pytest
from browser import needs_browser, opened
from support import cli

import pdes
from pdes.analysis.replay.page import replay_page
from pdes.analysis.replay.recording import record
from pdes.analysis.report.layout import places_of
from pdes_models import roundabout

KERNELS = ("conservative", "aggressive", "lazy", "auto")
NAME = "</script><b>$x & y"

# The cars that are drawn in each queue, and those that a number adds.
QUEUES = """() => Object.fromEntries([...document.querySelectorAll('.queue')].map(queue => [
  `${queue.dataset.lp} ${queue.dataset.name}`,
  queue.querySelectorAll('circle').length + Number(queue.querySelector('text')?.textContent ?? 0),
]))"""


class Desk(pdes.PythonLP):
    """Each passes a token on after 1, so desk n holds it from time n to n + 1, and so on."""

    tokens: pdes.Level
    fails_at: float = -1.0
    stops_at: float = -1.0

    def start(self):
        if self.id == 0:
            self.schedule(0.0, Desk.take)

    @pdes.event
    def take(self):
        self.tokens.set(1)
        self.schedule(1.0, Desk.give)

    @pdes.event
    def give(self):
        if self.now == self.fails_at:
            raise ValueError("dropped")
        if self.now == self.stops_at:
            self.stop()
        self.tokens.set(0)
        self.send((self.id + 1) % 3, 0.0, Desk.take)


def desks(until=12, **fields):
    model = pdes.Model(until=until)
    model.add(Desk, 3, name=[NAME, "b", "c"], **fields)
    return model


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "replay.html"
    done = cli("replay", "roundabout", "--start", 600, "--until", 900, "--out", path)
    assert done.returncode == 0, done.stderr
    return path


@pytest.fixture(scope="module")
def recording(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text())[1])


def committed_at(time):
    """Return the queues, and the cars crossing and travelling, of a plain run that ends then."""
    table = pdes.run(roundabout.build(), until=time).tables["Junction"]
    queues = {
        f"{lp} {road} road": table[f"{road}_queue.final"][lp]
        for lp in range(3)
        for road in ("entry", "ring")
    }
    return queues, table["utilisation.final"].sum(), table["on_the_ring.final"].sum()


def happenings(kernel):
    return [(step, happening) for step in kernel["steps"] for happening in step["happenings"]]


@needs_browser
def test_the_cars_that_are_drawn_are_those_of_the_committed_run(path):
    expected = {time: committed_at(time) for time in (612.5, 777.25, 899.5)}
    assert len({str(each) for each in expected.values()}) == 3
    with opened(path) as page:
        for kernel in KERNELS:
            page.click(f"#kernels [value={kernel}]")
            for time, cars in expected.items():
                page.fill("#slider", str(time))
                moving = (f".moving[data-handler={h}]" for h in ("finish_crossing", "arrive"))
                assert (page.evaluate(QUEUES), *(page.locator(m).count() for m in moving)) == cars
        page.check("#as-ranks")
        page.fill("#slider", "900")
        assert page.evaluate(QUEUES) == committed_at(900)[0]


@needs_browser
def test_the_page_plays_pauses_steps_and_explains(path):
    explained = {
        "conservative": {"null messages": "a null message: nothing before", "waits": "is not safe"},
        "aggressive": {"stragglers": "rolls back from", "anti-messages": "an anti-message, to"},
        "lazy": {"lazy hits": "A lazy hit"},
        "auto": {"rollbacks": "rolls back from", "null messages": "a null message"},
    }
    with opened(path) as page:
        assert "simulated network" in page.inner_text("body")
        page.select_option("#speed", "16")
        page.click("#play")
        page.locator("#log li").nth(20).wait_for()
        page.click("#play")
        paused_at = page.input_value("#slider")
        page.wait_for_timeout(100)
        assert 600 < float(paused_at) == float(page.input_value("#slider"))
        step = int(page.inner_text("#step").split()[1])
        page.click("#forward")
        page.keyboard.press("ArrowRight")
        page.click("#back")
        assert page.inner_text("#step").startswith(f"Step {step + 1} of")
        for kernel, terms in explained.items():
            before = page.input_value("#slider")
            page.click(f"#kernels [value={kernel}]")
            assert page.input_value("#slider") == before
            for term, words in terms.items():
                page.click(f'#terms [value="{term}"]')
                assert words in page.inner_text("#log li:first-child")
        # Every step of every kernel has its words.
        told = page.evaluate(
            """() => Object.entries(recording.kernels).flatMap(([key, {steps}]) =>
                 steps.flatMap(step => step.happenings.map(h => tell(h, step, key))))"""
        )
        assert [line for line in told if re.search("undefined|NaN|rank null", line)] == []
        page.set_viewport_size({"width": 360, "height": 700})
        page.click("#forward")
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_recorded_steps_obey_each_protocol(recording):
    for name, kernel in recording["kernels"].items():
        runs, told = kernel["executions"], happenings(kernel)
        counts = Counter(happening["kind"] for _, happening in told)
        assert kernel["is_complete"]
        assert sum(run["undone"] is None for run in runs) == len(recording["events"])
        assert sum(h.get("count", 0) for _, h in told if h["kind"] == "rollback") == len(
            runs
        ) - len(recording["events"])
        for kind in ("send", "null", "anti"):
            assert counts[kind] == counts[f"{kind}_arrives"]
        assert (counts["null"] > 0) == (name in ("conservative", "auto"))
        assert (counts["rollback"] > 0) == (name != "conservative")
        assert (counts["lazy_hit"] > 0) == (name == "lazy")
        for run in runs:
            step = kernel["steps"][run["step"]]
            assert run["time"] >= step["gvt"]
            assert not (run["is_safe"] and run["undone"] is not None)
            if name == "conservative":
                assert run["time"] < step["channels"][0][1]
    assert {run["is_safe"] for run in recording["kernels"]["auto"]["executions"]} == {True, False}


@needs_browser
def test_a_model_with_no_drawing_gets_its_graph_and_levels_and_names_stay_text(tmp_path):
    (tmp_path / "desks.html").write_text(replay_page(record(desks())))
    with opened(tmp_path / "desks.html") as page:
        page.fill("#time", "4.5")
        gauges = page.locator(".gauge").all_text_contents()
        assert gauges == ["tokens 0", "tokens 1", "tokens 0"]
        assert NAME in page.text_content("#picture") and NAME in page.inner_text("#log")
        assert page.locator("script").count() == 2


def test_lps_that_all_send_to_each_other_stand_in_a_circle():
    places = places_of(6, list(itertools.permutations(range(6), 2)))
    assert [math.hypot(*place) for place in places] == pytest.approx([1.2] * 6)


def test_a_drawing_reads_plain_attributes_and_a_stop_ends_the_replay():
    model = desks(until=None, stops_at=5.0)
    model.draw(Desk, lambda picture, desk: picture.text((desk.id, 0), desk.stops_at))
    recorded = record(model, ranks=2)
    assert {shape[2] for shape in recorded["shapes"]} == {"5.0"}
    assert recorded["events"][-1]["time"] == 5 < recorded["end"]
    assert all(kernel["is_complete"] for kernel in recorded["kernels"].values())


def test_a_failing_model_is_reported_as_in_a_run():
    with pytest.raises(pdes.RunError, match=r"'b' \(LP 1\) at t=5.0 in give: ValueError: dropped"):
        record(desks(fails_at=5.0))


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda picture, desk: desk.token, "did you mean 'tokens'"),
        (lambda picture, desk: picture.disc(3), "a place is a pair"),
        (lambda picture, desk: picture.line([(0, 0)]), "at least two"),
        (lambda picture, desk: picture.circle((0, 0), float("nan")), "finite number"),
        (lambda picture, desk: picture.circle((0, 0), 1, colour="url(x)"), "a colour is"),
        (lambda picture, desk: picture.path("take", [(0, 0), (1, 1)]), "needs a handler"),
    ],
)
def test_a_faulty_drawing_is_refused_with_its_lp(draw, cause):
    model = desks()
    model.draw(Desk, draw)
    with pytest.raises(pdes.InputError, match=f"cannot draw Desk .*{cause}"):
        record(model)


@pytest.mark.parametrize(
    ("junctions", "options", "cause"),
    [
        (65, {}, "up to 64 LPs"),
        (3, {"until": 3600}, "up to 50 events"),
        (3, {"start": 4000}, "must be before the end"),
        (3, {"until": 1e-9}, "nothing to replay"),
    ],
)
def test_what_cannot_be_shown_is_refused(junctions, options, cause, monkeypatch):
    monkeypatch.setattr("pdes.analysis.replay.reference.MOST_EVENTS", 50)
    with pytest.raises(pdes.InputError, match=cause):
        record(roundabout.build(junctions), **options)


def test_an_earlier_page_is_not_replaced_unasked(path):
    done = cli("replay", "roundabout", "--out", path)
    assert done.returncode == 2 and "--force" in done.stderr
