import numpy as np
import pytest
from support import cli

import pdes

VALUES = np.round(np.random.default_rng(3).gamma(4, 1.5, 30), 1)
DAYS = np.split(VALUES, [12, 13, 22])


def jobs(values, label="J{}"):
    return [f"{label.format(n)},{value}" for n, value in enumerate(values)]


def by_day(summaries, label="J{}"):
    return [row for day in DAYS for row in (*jobs(day, label), *summaries(day))]


TOTAL, MEAN = f"{VALUES.sum():.1f}", f"{VALUES.mean():.2f}"
TABLES = {
    "foot": [*jobs(VALUES), f"Total,{TOTAL}"],
    "head": [f"All jobs,{TOTAL}", *jobs(VALUES)],
    "middle": [*jobs(VALUES[:9]), f"Razem,{TOTAL}", *jobs(VALUES[9:])],
    "no label": [*jobs(VALUES), f",{TOTAL}"],
    "a label like the others": [*jobs(VALUES), f"J99,{TOTAL}"],
    "summed before rounding": [*jobs(VALUES), f"Yhteensä,{VALUES.sum() + 0.2:.1f}"],
    "mean alone": [*jobs(VALUES), f"Keskiarvo,{MEAN}"],
    "long foot": [*jobs(VALUES), "", f"Mean,{MEAN}", f"Max,{VALUES.max()}", "n,30", "P95,11.06"],
    "foot like the others": [*jobs(VALUES, "x"), f"x,{MEAN}", f"x,{TOTAL}", "x,30"],
    "subtotals": by_day(lambda day: [f"Subtotal,{day.sum():.1f}"]),
    "foreign subtotals": [*by_day(lambda day: [f"Razem,{day.sum():.1f}"]), f"Ogółem,{TOTAL}"],
    "unmarked subtotals": [*by_day(lambda day: [f"x,{day.sum():.1f}"], "x"), f"x,{TOTAL}"],
    "subtotals above": [r for d in DAYS for r in (f"Day,{d.sum():.1f}", *jobs(d))],
    "subtotals above, total below": [
        *(row for day in DAYS for row in (f"x,{day.sum():.1f}", *jobs(day, "x"))),
        f"x,{TOTAL}",
    ],
    "carried forward": [
        row
        for end in (10, 20, 30)
        for row in (*jobs(VALUES[end - 10 : end], "x"), f"x,{VALUES[:end].sum():.1f}")
    ],
    "one word among words": by_day(lambda day: [f"Razem,{day.sum() * 1.002:.2f}"], "Ann"),
    "daily means": by_day(lambda day: [f"Day average,{day.mean():.2f}"]),
    "a missing label too": [*jobs(VALUES[:7]), f",{VALUES[7]}", *jobs(VALUES[8:]), f"Sum,{TOTAL}"],
}


@pytest.mark.parametrize("name", TABLES)
def test_summaries_are_left_out_aloud_wherever_they_stand(findings, caplog, name):
    summary = findings("\n".join(["job,minutes", *TABLES[name]]))["summary"]
    assert (summary["count"], summary["mean"]) == (30, pytest.approx(VALUES.mean()))
    assert "is a total or another summary" in caplog.text


@pytest.mark.parametrize("labels", [["Ann", "Max", "Min"], ["total", "partial"], ["J1"] * 9 + [""]])
def test_observations_are_not_taken_for_summaries(findings, labels):
    rng = np.random.default_rng(5)
    for _ in range(15):
        rows = map("{},{}".format, rng.choice(labels, 40), rng.geometric(0.3, 40))
        assert findings("\n".join(["who,count", *rows]))["summary"]["count"] == 40


def test_a_total_that_does_not_add_up_is_pointed_out(fit, caplog):
    fit("\n".join(["job,minutes", *jobs(VALUES[:9]), "Subtotal,70", *jobs(VALUES[9:])]))
    assert "csv:11: the row 'Subtotal' is fitted" in caplog.text
    fit("\n".join(["job,minutes", *jobs(VALUES), "Razem,500"]))
    assert "csv:32: this row looks like a total" in caplog.text


def test_groups_that_differ_only_in_case_are_one(findings, caplog):
    rows = map("{},{}".format, ["Early", "late", "EARLY"] * 10, VALUES)
    groups = findings("\n".join(["shift,time", *rows]), "--by", "shift")["kruskal_wallis"]["groups"]
    assert [(group["name"], group["count"]) for group in groups] == [("Early", 20), ("late", 10)]
    assert "'EARLY' as 'Early'" in caplog.text


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(5 << 30)
    with pytest.raises(pdes.InputError, match="larger than the limit of 4,096 MiB"):
        pdes.read_table(tmp_path / "huge.csv")


def test_control_characters_in_names_are_spelled_out(tmp_path):
    rows = map("{},{}".format, ["a\x1b[2J", "b\x9b\u202e"] * 15, VALUES)
    (tmp_path / "\x1bc.csv").write_text("\n".join(["by,\x1b]0;x\x07", *rows, "a,"]), "utf-8")
    done = cli("fit", "\x1bc.csv", "--by", "by", "--resamples", 0, cwd=tmp_path)
    assert (done.stdout + done.stderr).replace("\n", "").isprintable()
    assert r"a\x1b[2J" in done.stdout and r"\x1bc.csv:32" in done.stderr
