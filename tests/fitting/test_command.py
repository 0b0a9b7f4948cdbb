import json

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats
from support import PDES, execute

import pdes
from pdes.analysis.fitting import picture

TIMES = np.random.default_rng(2).lognormal(1, 0.8, 400)
SHIFTS = ["früh", "[spät]"] * 200
TABLE = "shift,time\n" + "".join(f"{s},{t}\n" for s, t in zip(SHIFTS, TIMES, strict=True))


def test_the_report_has_tests_groups_and_a_fit_to_paste(tmp_path):
    (tmp_path / "data.csv").write_text(TABLE, "utf-8")
    arguments = ["--by", "shift", "--resamples", 19, "--plot", "fit.png"]
    done = execute(
        [*PDES, "fit", "data.csv", *arguments], cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert f"H = {stats.kruskal(TIMES[::2], TIMES[1::2]).statistic:.4g}" in done.stdout
    assert "[sp\\xe4t]" in done.stdout and "A-D p" in done.stdout
    pasted = pdes.dist.parse(done.stdout.partition("Ready to paste\n")[2].splitlines()[0])
    logs = np.log(TIMES)
    assert pasted.mean == pytest.approx(np.exp(logs.mean() + logs.var() / 2), rel=1e-3)
    assert imread(tmp_path / "fit.png").std() > 0


@pytest.mark.parametrize(
    "saved",
    [
        TABLE,
        ("Times, May\n\n" + TABLE.replace(",", ";").replace(".", ",")).encode("cp1252"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["clean", "semicolons", "tabs"],
)
def test_json_is_the_librarys_result_however_the_file_was_saved(fit, saved):
    expected = pdes.fit(TIMES, by=SHIFTS, resamples=3).to_dict() | {"column": "time"}
    assert json.loads(fit(saved, "--by", "Shift", "--json", "--resamples", 3)) == expected


def test_whole_numbers_are_counts_unless_said_otherwise(fit):
    bare = "\n".join(map(str, np.rint(TIMES * 60).astype(int)))
    assert "use --continuous" in fit(bare)
    assert json.loads(fit(bare, "--continuous", "--json"))["fits"][0]["family"] == "lognormal"


def test_empty_cells_are_left_out_aloud(fit, caplog):
    assert json.loads(fit(TABLE + "late,\nlate,\n", "--json"))["summary"]["count"] == 400
    assert "csv:402: 'time' is empty; the row is left out, with 1 more" in caplog.text


def test_an_unlabelled_total_and_a_skipped_title_are_pointed_out(fit, caplog):
    fit(f"May\n{TABLE},{TIMES.sum():.2f}\n")
    assert "csv:403: this row is a total" in caplog.text
    assert "taking 'May' as a title" in caplog.text


def test_a_category_named_average_is_no_total(fit):
    table = TABLE.replace("[spät]", "average")
    assert json.loads(fit(table, "--json"))["summary"]["count"] == 400


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        ("id,time\n1,2.5\n2,oops\n", [], "choose with --column among 'id', 'time'"),
        (TABLE, ["--column", "tme"], "'tme' is missing; the header has 'shift', 'time'"),
        (TABLE, ["--column", "shift"], "csv:2: 'shift' must be a number"),
        (TABLE, ["--column", "time", "--by", "Time"], "another column"),
        (TABLE + "late,inf\n", [], "csv:402: cannot fit inf"),
        (TABLE + "Total,1500\n", [], "csv:402: the row 'Total' is no observation"),
        (TABLE + ",2.5\n", ["--by", "shift"], "csv:402: 'shift' is empty"),
        ("time\n", [], "no rows"),
        (TABLE, ["--plot", "fit.txt"], "must end in .png"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_bad_tables_and_options_are_refused_with_the_cause(fit, table, arguments, message):
    with pytest.raises(pdes.InputError, match=message):
        fit(table, *arguments)


def test_a_picture_is_replaced_only_by_force_and_shows_names_as_text(fit, tmp_path):
    path = tmp_path / "fit.svg"
    path.write_text("earlier")
    table = TABLE.replace("time", r"$\cost$ <b>")
    with pytest.raises(pdes.InputError, match="--force"):
        fit(table, "--plot", path)
    assert path.read_text() == "earlier"
    fit(table, "--plot", path, "--force")
    assert r"$\cost$ &lt;b&gt;" in path.read_text()


def test_the_picture_sets_the_data_against_the_fit():
    x = np.sort(np.random.default_rng(1).normal(5, 2, 20))
    law, shares = stats.norm(x.mean(), x.std()), (np.arange(20) + 0.5) / 20
    fits = pdes.fit(x, families=["normal"], resamples=0).fits
    histogram, quantiles, probabilities = picture.draw(x, fits, "x").axes
    assert sum(bar.get_height() for bar in histogram.patches) == 20
    np.testing.assert_allclose(quantiles.lines[0].get_data(), [x, law.ppf(shares)])
    np.testing.assert_allclose(probabilities.lines[0].get_data(), [shares, law.cdf(x)])
