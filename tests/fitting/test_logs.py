"""Timestamps and durations. The expected values come from `datetime` and from known rates."""

import json
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdes

SAMPLES = Path(__file__).parent / "samples"
GAPS = np.random.default_rng(4).integers(1, 20_000, 60)
# From the 11th to the 18th, so that some dates can be read in one way alone.
MOMENTS = [datetime(2026, 3, 11, 8) + timedelta(seconds=int(s)) for s in np.cumsum([0, *GAPS])]


def table(cells, header="arrived"):
    return "\n".join([header, *(f'"{cell}"' for cell in cells)])


def spelled(form, moments=MOMENTS):
    return [moment.strftime(form) for moment in moments]


def assert_describes(found, values):
    summary = found["summary"]
    expected = [len(values), np.mean(values), np.std(values, ddof=1), np.max(values)]
    assert [summary[key] for key in ("count", "mean", "sd", "max")] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "arguments", "count", "mean"),
    [
        ("log_only.csv", [], 39, 373.95),
        ("log_only.csv", ["--unit", "min"], 39, 373.95 / 60),
        ("hms.csv", ["--column", "handle_time"], 40, 285.25),
        ("spaces_int.txt", ["--column", "seconds"], 40, 526.275),
        ("de40.csv", ["--decimal", ","], 40, 890.3),
        ("foot40.csv", [], 40, 5.5925),
    ],
)
def test_the_samples_give_their_means(findings, name, arguments, count, mean):
    summary = findings((SAMPLES / name).read_text(), *arguments)["summary"]
    assert (summary["count"], summary["mean"]) == (count, pytest.approx(mean, rel=1e-5))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("hms.csv", "among 'agent', 'handle_time'"),
        ("spaces_int.txt", "among 'job', 'seconds'"),
        ("de40.csv", "csv:8: '1.194' .* decimals or thousands.*--decimal"),
    ],
)
def test_the_doubtful_samples_ask(fit, name, message):
    with pytest.raises(pdes.InputError, match=message):
        fit((SAMPLES / name).read_text())


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%d %H:%M:%S+05:30",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y/%m/%d %H:%M:%S CET",
        "%Y%m%dT%H%M%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S\u202f%p",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%d %B %Y at %H:%M:%S",
        "%b %d, %Y %I:%M:%S%p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%d/%b/%Y:%H:%M:%S -0700",
        "%H:%M:%S %d/%m/%Y",
        "%d-%b-%y %I.%M.%S.%f %p",
        "%Y-%m-%d-%H.%M.%S",
        "%Y-%m-%d_%H-%M-%S",
        "%Y%m%d %H%M%S",
        "%Y-%m-%d %H:%M:%S:000",
        "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
        "%d.%m.%Y %H:%M:%S Uhr",
        "%Y年%m月%d日 %H:%M:%S",
    ],
)
def test_each_spelling_of_a_timestamp_gives_the_gaps(findings, form):
    assert_describes(findings(table(spelled(form))), GAPS)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(spelled("%Y-%m-%d %H:%M:%S")),
        "Calls of 2026-03-11\n\n" + table(spelled("%F %T")[::-1]),
        "\n".join(["date,time", *spelled("%d/%m/%Y,%H:%M:%S")]),
        "\n".join(["date time", *spelled("%F %T")]),
        "\n".join(["door arrived", *spelled("east %F %T")]),
        "\n".join(["arrived", *spelled("%b %d, %Y %T")]),
    ],
    ids=["bare", "newest first", "two columns", "heading of two words", "spaces", "commas"],
)
def test_each_layout_of_a_log_gives_the_gaps(findings, content):
    found = findings(content)
    assert_describes(found, GAPS)
    assert not [warning for warning in found["warnings"] if "order" in warning]


def test_times_of_day_alone_run_on_past_midnight(findings):
    moments = [datetime(2026, 1, 1, 21) + timedelta(seconds=int(s)) for s in np.cumsum(GAPS // 20)]
    content = table(spelled("%H:%M:%S", moments))
    assert_describes(findings(content), GAPS[1:] // 20)
    seconds = [m.hour * 3600 + m.minute * 60 + m.second for m in moments]
    assert_describes(findings(content, "--durations"), seconds)


def test_a_shuffled_log_is_sorted_aloud(findings):
    found = findings(table(np.random.default_rng(0).permutation(spelled("%F %T"))))
    assert_describes(found, GAPS)
    assert "not in order" in found["warnings"][0]


def test_offsets_keep_the_gaps_true_when_the_clocks_change(findings):
    zones = [timezone(timedelta(hours=1 + (index > 30))) for index in range(len(MOMENTS))]
    moments = [m.replace(tzinfo=UTC).astimezone(z) for m, z in zip(MOMENTS, zones, strict=True)]
    assert_describes(findings(table(moment.isoformat() for moment in moments)), GAPS)
    assert_describes(pdes.fit(moments, families="normal", resamples=0).to_dict(), GAPS)


def test_doubt_between_day_and_month_is_never_settled_by_a_guess(findings):
    early = [moment - timedelta(days=9) for moment in MOMENTS]
    for form, flag in ("%d/%m/%Y %T", "--day-first"), ("%m/%d/%Y %T", "--month-first"):
        with pytest.raises(pdes.InputError, match=r"csv:2: .* day or its month first"):
            findings(table(spelled(form, early)))
        assert_describes(findings(table(spelled(form, early)), flag), GAPS)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/03/2026 08:00", "03/14/2026 08:00"], "has its month first, unlike '13/03/2026'"),
        (spelled("%y-%m-%d %T"), "could begin or end with its year"),
        ([*spelled("%F %T"), "2026-02-30 08:00:00"], "csv:63: 'arrived' must be a timestamp"),
        ([*spelled("%F %T"), "08:00:00"], "csv:63: .* give both a date"),
        ([*spelled("%F %T CET"), "2026-04-01 08:00:00 CEST"], "csv:63: .* time zone"),
        (spelled("%b %d %T"), "csv:2: 'arrived' must be a timestamp such as"),
        (spelled("%F %T")[:5], "at least 5 gaps, not 4"),
        (["4:01", "2:30", "7:15", "1:05", "3:00"], "csv:2: .* --colon h:mm or --colon m:ss"),
        (["0:04:01", "0:02:30", "0:07:15", "12"], "csv:5: 'arrived' must be a duration"),
    ],
)
def test_doubtful_times_are_refused_with_line_and_cause(fit, cells, message):
    with pytest.raises(pdes.InputError, match=message):
        fit(table(cells))


@pytest.mark.parametrize(
    ("spell", "arguments"),
    [
        (lambda s: timedelta(seconds=s), []),
        (lambda s: pd.Timedelta(seconds=s), []),
        (lambda s: pd.Timedelta(seconds=s).isoformat(), []),
        (lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}.000", []),
        (lambda s: f"{s // 3600}h {s // 60 % 60}m {s % 60}s", []),
        (lambda s: f"{s / 60:.10f} min".replace(".", ","), []),
        (lambda s: f"{s // 60}:{s % 60:02}", ["--colon", "m:ss"]),
    ],
)
def test_each_spelling_of_a_duration_gives_its_length(findings, spell, arguments):
    found = findings(table(map(spell, (7 * GAPS).tolist())), "--unit", "h", *arguments)
    assert_describes(found, 7 * GAPS / 3600)


def test_times_get_continuous_families_and_keep_their_clocks_step(fit):
    seconds = np.rint(np.random.default_rng(1).exponential(20, 300)).astype(int).tolist()
    found = json.loads(fit(table(timedelta(seconds=s) for s in seconds), "--unit", "min", "--json"))
    assert (found["fits"][0]["family"], found["step"]) == ("exponential", 1 / 60)


def test_a_column_of_amounts_is_still_chosen_beside_timestamps_unless_it_holds_ids(findings):
    stamps = spelled("%F %T")
    rows = [f"{stamp},{gap}" for stamp, gap in zip(stamps, GAPS, strict=False)]
    assert findings("\n".join(["arrived,wait", *rows]))["column"] == "wait"
    numbered = "\n".join(["id,arrived", *(f"{n},{stamp}" for n, stamp in enumerate(stamps))])
    with pytest.raises(pdes.InputError, match="among 'id', 'arrived'"):
        findings(numbered)
    assert_describes(findings(numbered, "--timestamps"), GAPS)


def test_numbers_that_only_rise_are_pointed_out_and_can_be_timestamps(findings):
    seconds = 1_772_000_000 + np.cumsum([0, *GAPS])
    assert "likely timestamps or ids" in findings(table(seconds))["warnings"][0]
    assert_describes(findings(table(seconds), "--timestamps"), GAPS)
    assert_describes(findings(table(seconds / 86400), "--timestamps", "--unit", "d"), GAPS / 86400)


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_unix_times_are_known_by_their_size_whatever_the_unit_of_the_fit(findings, scale):
    times = (1_500_000_000 + np.cumsum([0, *GAPS])) * scale
    assert_describes(findings(table(times), "--timestamps", "--unit", "min"), GAPS / 60)


@pytest.mark.parametrize("form", ["1899-12-30 {}", "1899-12-31T{}Z", "1900-01-01 {}"])
def test_durations_are_no_timestamps_for_bearing_a_spreadsheets_first_day(findings, form):
    cells = [form.format(timedelta(seconds=seconds)) for seconds in GAPS.tolist()]
    assert_describes(findings(table(cells)), GAPS)


@pytest.mark.parametrize("stray", ["1970-01-01 00:00:00", "9999-12-31 23:59:59"])
def test_a_placeholder_among_timestamps_is_pointed_out(fit, caplog, stray):
    fit(table(spelled("%F %T")), "--family", "normal")
    assert "placeholder" not in caplog.text
    fit(table([*spelled("%F %T"), stray]), "--family", "normal")
    assert f"csv:63: '{stray}' is " in caplog.text


def test_groups_of_a_log_have_gaps_of_their_own(findings):
    rows = [f"{'AB'[n % 2]},{stamp}" for n, stamp in enumerate(spelled("%F %T"))]
    found = findings("\n".join(["door,arrived", *rows]), "--by", "door")
    assert_describes(found, GAPS[1:] + GAPS[:-1])


def test_the_times_of_pandas_can_be_fitted():
    stamps = pd.Series(MOMENTS)
    for data in stamps, stamps.dt.tz_localize("UTC"), stamps.diff().dropna():
        found = pdes.fit(data, unit="min", families="normal", resamples=0).to_dict()
        assert_describes(found, GAPS / 60)
    with pytest.raises(pdes.InputError, match="missing time, the value at index 0"):
        pdes.fit(stamps.diff())


def arrivals(hourly, days, seed):
    rng = np.random.default_rng(seed)
    hours = np.repeat(np.arange(24 * days), rng.poisson(np.tile(hourly, days)))
    seconds = np.sort(3600 * (hours + rng.random(len(hours)))).astype(int)
    return np.datetime64("2026-03-02", "s") + seconds


def test_the_pasted_process_has_the_rates_of_the_log(fit):
    hourly = [0] * 8 + [20] * 4 + [60] * 2 + [30] * 4 + [0] * 6
    log = arrivals(hourly, 21, seed=1)
    printed = fit(table(log[np.is_busday(log.astype("M8[D]"))]), "--unit", "h", "--family", "gamma")
    assert "Days without any arrival are left out: 4." in printed
    pasted = next(line for line in printed.splitlines() if line.startswith("poisson_process"))
    assert pdes.dist.parse(pasted).mean == pytest.approx(24 / sum(hourly), rel=0.03)
    times, rates = (json.loads(f"[{part.partition(']')[0]}]") for part in pasted.split("[")[1:])
    assert times == [0, 8, 12, 14, 18]
    assert rates == pytest.approx([0, 20, 60, 30, 0], rel=0.07)


@pytest.mark.parametrize("batch", [1, 5])
def test_a_steady_rate_is_seldom_said_to_change_even_in_batches(batch):
    logs = (np.repeat(arrivals([4] * 24, 3, seed), batch) for seed in range(40))
    tests = [pdes.fit(log, families="normal", resamples=0).to_dict()["daily_rate"] for log in logs]
    assert sum(test["changes"] for test in tests) <= 2
    assert np.mean([test["dispersion"] for test in tests]) == pytest.approx(batch, rel=0.1)
