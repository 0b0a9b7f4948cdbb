import json
import re
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from click.testing import CliRunner

import pdes
from pdes.cli.commands.fit import command
from pdes_models.queueing import read_network

ROWS = [["name", "x"], ["a", 403], ["b", 1.131], ["c", 2e-7]]


@pytest.fixture
def save(tmp_path):
    def save(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for cell, form in dict(formats).items():
            sheet[cell].number_format = form
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_a_table_is_found_past_notes_a_title_and_a_margin(save):
    rows = [[None, "Plant A"], [], *([None, *row] for row in ROWS), [None, 'd "1"\nand 2', 4]]
    sheet = pdes.read_table(save(Notes=[["made in", 2026]], Data=rows))
    assert sheet.numbers("x").tolist() == [403, 1.131, 2e-7, 4]
    assert sheet.text("name")[-1] == 'd "1" and 2'
    assert sheet.where(0).endswith("book.xlsx#Data:4")


def test_of_two_tables_one_must_be_named(save):
    path = save(May=ROWS, June=[*ROWS, ["d", 1]])
    with pytest.raises(pdes.InputError, match=r"sheets 'May', 'June'; name one, as in .*#May"):
        pdes.read_table(path)
    assert len(pdes.read_table(f"{path}#june")) == 4
    with pytest.raises(pdes.InputError, match="unknown sheet 'Juni'; did you mean 'June'"):
        pdes.read_table(f"{path}#Juni")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=B2*2", "the formula in B5 has no saved value"), ("#DIV/0!", "xlsx:5: 'x' must be a num")],
)
def test_a_cell_without_a_value_does_not_pass_for_empty(save, cell, message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.read_table(save(Data=[*ROWS, ["d", cell]])).numbers("x", default=1)


def rewrite(path, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, content in parts.items():
            new.writestr(name, change(content) if "worksheets/" in name else content)
    return path


def test_a_wrongly_stated_size_loses_no_rows(save):
    path = rewrite(save(Data=ROWS), lambda xml: re.sub(b'ref="A1:B4"', b'ref="A1:A2"', xml))
    assert len(pdes.read_table(path).numbers("x")) == 3


def test_a_damaged_or_oversized_workbook_is_refused(save, monkeypatch):
    with pytest.raises(pdes.InputError, match=r"not a readable \.xlsx workbook"):
        pdes.read_table(rewrite(save(Data=ROWS), lambda xml: xml[:-80]))
    monkeypatch.setattr("pdes.tables.workbook.MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(pdes.InputError, match="unpacked, is larger than the limit"):
        pdes.read_table(save(Data=ROWS))


@pytest.mark.parametrize(("column", "mean"), [("arrived", 3 * 3600), ("took", 30_600)])
def test_dates_and_durations_can_be_fitted(save, column, mean):
    lengths = [time(0, 10), time(0, 20), timedelta(hours=25), time(0, 5), 25 / 24, time(0, 25)]
    moments = [datetime(2026, 3, 2, hour) for hour in (0, 1, 5, 7, 8, 15)]
    path = save({"B6": "h:mm"}, Log=[["arrived", "took"], *zip(moments, lengths, strict=True)])
    words = [str(path), "--column", column, "--json", "--resamples", "0", "--family", "normal"]
    done = CliRunner().invoke(command, words, catch_exceptions=False)
    assert json.loads(done.stdout)["summary"]["mean"] == mean


def test_one_workbook_holds_a_networks_stations_and_routes(save, tmp_path):
    service = "exponential(mean=1)"
    stations = [["Name", "Arrivals", "Service"], [1, "exponential(rate=0.5)", service]]
    routes = [[None, 1, 2], [1, None, 0.6], [2]]
    save({"C2": "0%"}, Plant=[*stations, [2, None, service]], Flow=routes)
    (tmp_path / "n.toml").write_text('stations = "book.xlsx"\nroutes = "book.xlsx"')
    assert read_network(tmp_path / "n.toml").solve().table["served.rate"].tolist() == [0.5, 0.3]
