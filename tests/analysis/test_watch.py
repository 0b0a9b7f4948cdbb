import csv

import pytest
from browser import check_page, needs_browser
from queueing.building import network
from support import PARALLEL_KERNELS, simulated

import pdes
from pdes.analysis.report.run import report_run
from pdes.cli.closing import print_result
from pdes.runtime.watching import watched_ids
from pdes_models import roundabout
from pdes_models.queueing import Network

SHIFTS = [
    {"duration": 8, "servers": 2},
    {"duration": 8, "servers": 1},
    {"duration": 8, "servers": 4},
]

# Jobs reach the saw at 2, 4, 6, ... and leave it at 5, 8, 11, ..., so job k waits from 2k to
# 3k - 1. The drill takes 1 for each. The press is busy from 1.5 to 2.25, from 3 to 3.75, and so on.
BY_HAND = {
    ("saw", "queue_length"): [3 / 8, 13 / 8, 24 / 8],
    ("saw", "utilisation"): [6 / 8, 1, 1],
    ("saw", "served"): [1 / 8, 3 / 8, 3 / 8],
    ("drill", "utilisation"): [1 / 8, 3 / 8, 3 / 8],
    ("drill", "queue_length"): [0, 0, 0],
    ("drill", "sojourn"): [1, 1, 1],
    ("press", "utilisation"): [3.5 / 16, 4 / 8, 3.75 / 32],
}


def workshop(until=24, warmup=0):
    return network(
        until,
        warmup,
        saw={"arrivals": 2, "service": 3, "routes": {"drill": 1}},
        drill={"service": 1},
        press={"arrivals": 1.5, "service": 0.75, "schedule": SHIFTS},
    ).model()


def series(result, figure="interval"):
    lps = result.to_dict()["samples"]["watched"]
    return {(lp["name"], name): s.get(figure) for lp in lps for name, s in lp["stats"].items()}


def check_by_hand(result):
    found = series(result)
    for key, expected in BY_HAND.items():
        assert found[key] == pytest.approx(expected, abs=1e-12), key
    # Just before 8, 16 and 24, so many jobs have come and gone.
    assert series(result, "final")["saw", "present"] == [3 - 1, 7 - 4, 11 - 7]


def test_a_watched_stations_series_is_the_one_worked_out_by_hand_under_every_kernel():
    options = {"sample": 8, "watch": ["saw", "*r[ie]*"]}
    reference = pdes.run(workshop(), **options)
    check_by_hand(reference)
    for kernel in [*PARALLEL_KERNELS.values(), {"kernel": "auto", "forced_moves": 0.05}]:
        result = simulated(workshop(), 3, **kernel, **options)
        check_by_hand(result)
        assert result.to_dict()["samples"] == reference.to_dict()["samples"]


def test_the_screen_shows_the_series_and_says_when_it_has_only_some(capsys):
    def printed(**options):
        print_result(pdes.run(workshop(), **options), as_json=False)
        lines = capsys.readouterr().out.partition("Watched: saw\n")[2].partition("Means and")
        heading, *rows = (line.split() for line in lines[0].splitlines())
        return dict(zip(heading[1:], zip(*rows, strict=True), strict=True)), lines[2]

    table, _ = printed(sample=8, watch="saw")
    assert table["time"] == ("8", "16", "24")
    assert table["queue_length"] == ("0.375", "1.625", "3")
    assert table["utilisation"] == ("0.75", "1", "1")
    table, note = printed(sample=0.5, watch="saw")
    assert table["time"] == tuple(map(str, range(1, 25))) and "watched.csv" in note


def test_a_resumed_run_goes_on_watching(tmp_path):
    pdes.run(workshop(), until=12, sample=8, watch="saw,drill,press", checkpoint=tmp_path)
    check_by_hand(pdes.resume(tmp_path, workshop(), until=24))


def test_the_warm_up_is_left_out_and_the_last_interval_may_be_short():
    found = series(pdes.run(workshop(until=20, warmup=10), sample=8, watch="drill"))
    assert found["drill", "utilisation"] == pytest.approx([None, 2 / 6, 1 / 4])


@needs_browser
def test_the_files_and_the_page_have_the_series_and_the_network(tmp_path):
    result = pdes.run(model := workshop(), sample=8, watch="saw", out=tmp_path)
    with (tmp_path / "watched.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["statistic"] == "queue_length"]
    assert [(r["name"], float(r["time"]), float(r["interval"])) for r in rows] == [
        ("saw", 8, 0.375),
        ("saw", 16, 1.625),
        ("saw", 24, 3),
    ]
    report_run(tmp_path, model, result, {"interpret": True})
    drawn, watched, *_ = check_page(tmp_path / "report.html")["charts"]
    # The saw is busy for 22 of 24 hours, and passes on 7 jobs.
    assert set(drawn["texts"]) >= {"saw", "92%", "drill", "29%", "0.292"}
    assert set(watched["texts"]) >= {"Station.utilisation", "Station.queue_length", " saw"}
    pdes.run(model, out=tmp_path, force=True)
    assert not (tmp_path / "watched.csv").exists()


def test_flows_include_overflows_and_leave_those_of_the_shortest_queue_open():
    # Jobs come at 1, 2, ..., 19. The desk takes those at 1, 3, ... and turns the other 9 away.
    built = Network(
        ["desk", "spare", "a", "b"],
        until=20,
        arrivals={"desk": 1},
        service={"desk": 1.5, "spare": 0.5, "a": 0.1, "b": 0.1},
        waiting_room={"desk": 0},
        overflow={"desk": "spare"},
        routing={"spare": "shortest-queue"},
        routes={"spare": {"a": 0.5, "b": 0.5}},
    )
    drawn = pdes.run(built.model(), interpret=True).to_dict()["network"]
    flows = {(flow["from"], flow["to"]): flow["rate"] for flow in drawn["flows"]}
    assert flows == {(0, 1): 9 / 20, (1, 2): None, (1, 3): None}
    assert drawn["stations"][0]["leaving"] == 9 / 20


def test_lps_of_any_model_are_watched_and_levels_get_the_peak_of_their_sum():
    model, times = roundabout.build(5), [100, 200, 300]
    result = simulated(model, 2, until=300, sample=100, watch=[4, "Junction 1"])
    queues = [pdes.run(model, until=t).tables["Junction"]["entry_queue.final"] for t in times]
    frame = result.to_pandas("watched").query("statistic == 'entry_queue'")
    assert frame.final.tolist() == [queue[lp] for lp in (1, 4) for queue in queues]
    sums = [queue.sum() for queue in queues]
    peak = result.to_dict()["samples"]["peaks"]["Junction.entry_queue"]
    assert peak == {"sum": max(sums), "time": times[sums.index(max(sums))]}


def test_a_name_counts_before_an_id_a_range_or_a_pattern():
    model = pdes.Model()
    model.add(roundabout.Junction, 5, name=["3", "a [x]", "a x", "b,c", "b"])
    model.add(roundabout.Junction, 2)
    cases = {"3": [0], "4": [4], "1-3": [1, 2, 3], "a [x]": [1], "a*": [1, 2], "b,c": [3]}
    cases |= {"b, 2": [2, 4], "Junction*": [5, 6], "Junction": list(range(7))}
    assert {text: watched_ids(model, (text,)) for text in cases} == cases


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"watch": 1}, "add --sample"),
        ({"watch": "Junktion 2", "sample": 1}, "did you mean 'Junction 2'"),
        ({"watch": 2000, "sample": 1}, "ids run from 0 to 1999"),
        ({"watch": "*", "sample": 1}, "at most 1,000"),
    ],
)
def test_a_bad_watch_is_refused(options, cause):
    with pytest.raises(pdes.InputError, match=cause):
        pdes.run(roundabout.build(2000), **options)


class Desk(pdes.PythonLP):
    """Serves customers 1, 2, ... for 10 each, with a break of 10 after each."""

    serving: object
    served: int

    def start(self):
        self.schedule(5, Desk.change)

    @pdes.event
    def change(self):
        self.served += self.serving is None
        self.serving = self.served if self.serving is None else None
        self.schedule(10, Desk.change)


def test_a_figure_that_some_samples_lack_keeps_its_times(tmp_path):
    def late(report):
        report.stats["clock"] = {} if report.end in (10, 30) else {"end": report.end}

    model = pdes.Model(until=50)
    model.add(Desk, 2, serving=pdes.each([None, 7]), served=0)
    model.keep(Desk, "serving")
    model.report(late)
    samples = pdes.run(model, sample=10, watch="Desk", out=tmp_path).to_dict()["samples"]
    first, second = (lp["stats"]["serving"]["final"] for lp in samples["watched"])
    assert (first, second) == ([1, None, 2, None, 3], [None, 1, None, 2, None])
    assert samples["stats"]["clock"]["end"] == [None, 20, None, 40, 50]
