import csv
import math

import pytest

import pdes

CLEAN = "name,mean time\nCafé,1.5\nweld,1250.25\n"
SEMICOLONS = "name;mean time\nCafé;1,5\nweld;1.250,25\n"
SAVED = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title": "Times, by station\n\n" + SEMICOLONS,
    "padded title": "Times,\n,\n" + CLEAN,
    "header case": CLEAN.replace("name,mean time", " NAME , Mean_Time"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n , \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "quoted thousands": CLEAN.replace("1250.25", '"1,250.25"'),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pdes.read_table(path, **options)

    return read


@pytest.mark.parametrize("required", [(), ("name", "mean time")])
@pytest.mark.parametrize("form", SAVED)
def test_every_saved_form_reads_as_the_clean_file(read, form, required):
    sheet = read(SAVED[form], required=required)
    assert sheet.text("name") == ["Café", "weld"]
    assert sheet.numbers("mean time").tolist() == [1.5, 1250.25]


@pytest.mark.parametrize(
    "content", ["x\n1.5\n2\n-0.25", "x\n1,5\n2\n-0,25", 'Times, May\n\nx\n"1,5"\n2\n-0,25\n']
)
def test_one_column_keeps_its_decimal_commas(read, content):
    assert read(content).numbers("x").tolist() == [1.5, 2, -0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"\xef\xbb\xbfx\n1\n\xff", "csv:3: the text is damaged"),
        ("x\né\n".encode() + b"\xe9\n", "csv:3: the text is damaged"),
        (b"name,x\nweld,1\npaint,2\0\n", "csv:3: this is binary data"),
        ("1\n2\n", "csv:1: expected the columns' names"),
        ("a,1\nname,x\nb,2\n", "csv:1: this row is above the header"),
        ("name,y\na,1\n", "csv:1: the column 'x' is missing"),
        ("x,X\n1,2\n", "csv:1: two columns"),
        ("name,x\na,1\nb,2,5\n", "csv:3: 3 cells, but the header has 2"),
        ('name,x\na,1\n"b,2\nc,3\n', "csv:3: cannot read this row"),
        ("name,x\na,1\n\nb,\n", "csv:4: 'x' is empty"),
        ("x\n1\nnan\n", "csv:3: 'x' must be a number"),
        ("x\n1\n1_0\n", "csv:3: 'x' must be a number"),
        ("name;x\na;1,5\nb;2.5\n", "csv:3: .* decimal mark"),
        ("name;x\na;7\nb;1.234\n", "csv:3: .* write 1.2340 or 1234"),
        ("name\tx\na\t1,234\n", "csv:2: .* decimals or thousands"),
    ],
)
def test_bad_files_are_refused_with_line_and_cause(read, content, message):
    with pytest.raises(pdes.InputError, match=message):
        read(content, required=["x"]).numbers("x")


@pytest.mark.parametrize("cell", ["about 1.5", "#REF!", "n/a", "1.5.2", "1,5 min"])
def test_a_spoilt_first_number_is_not_taken_for_the_header(read, cell):
    with pytest.raises(pdes.InputError, match="csv:2: 'x' must be a number"):
        read(f"x\n{cell}\n2,5\n3,5\n4\n").numbers("x")


@pytest.mark.parametrize("title", ["Times, by station", "Plant,2024", "# by hand, in May"])
def test_a_title_may_hold_the_separator(read, title):
    sheet = read(f"{title}\nname,x,y\na,1,2\nb,3,4\n")
    assert sheet.numbers("x").tolist() == [1, 3]


def test_a_bare_list_of_numbers_keeps_its_first(read):
    sheet = read("\n1.5\n2\n3\n")
    assert sheet.numbers("value").tolist() == [1.5, 2, 3]
    assert sheet.where(0).endswith("csv:2")


def test_bare_pairs_are_not_guessed_to_be_decimal_commas(read):
    with pytest.raises(pdes.InputError, match="csv:1: expected the columns' names"):
        read("1,5\n2,25\n3,5\n")


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_the_caller_can_settle_the_decimal_mark(read, decimal, value):
    assert read("name;x\na;1.234\n", decimal=decimal).numbers("x").tolist() == [value]


def test_strict_reading_offers_the_nearest_name(read):
    with pytest.raises(pdes.InputError, match="'severs'; did you mean 'servers'"):
        read("name,severs\na,1\n", required=["name"], optional=["servers"], strict=True)


def test_empty_cells_and_absent_columns_take_the_default(read):
    sheet = read("Name,Servers\na,inf\nb,\nc\n", optional=["servers", "batch"])
    assert sheet.columns == ("Name", "servers")
    assert "batch" not in sheet
    assert sheet.numbers("servers", default=1).tolist() == [math.inf, 1, 1]
    assert sheet.numbers("batch", default=2).tolist() == [2, 2, 2]


def test_rows_know_their_lines_past_titles_blanks_and_line_breaks(read):
    sheet = read('Plant\n\nname,x\n"a\nb",1\n\n' + "c,2\n" * 1000)
    assert sheet.title == "Plant"
    assert [sheet.where(row).rpartition(":")[2] for row in (0, 1, 1000)] == ["4", "7", "1006"]


def test_a_long_table_comes_back_as_it_was_written(tmp_path):
    rows = [(f'bay "{row % 7}"; east, west', row / 7) for row in range(70_000)]
    with open(tmp_path / "long.csv", "w", newline="") as file:
        csv.writer(file).writerows([("name", "x"), *rows])
    sheet = pdes.read_table(tmp_path / "long.csv")
    names, codes = sheet.categories("name")
    assert names == [name for name, _ in rows[:7]]
    assert [(names[code], x) for code, x in zip(codes, sheet.numbers("x"), strict=True)] == rows


@pytest.mark.parametrize(
    "content",
    [
        "job x\n1 906\n2 523\n3 209\n",
        "# job x\n1 906\n2 523\n3 209\n",
        "Week 12\n\n job    x\n   1  906\n   2  523\n   3  209\n",
        'job x\n"J 1" 906,0\n"J 2" 523\n"J 3" 209\n',
        "job name   x\nthe 1st    906\nthe 2nd    523\nthe 3rd    209\n",
        "```csv\njob,x\n1,906\n2,523\n3,209\n```\n",
    ],
)
@pytest.mark.parametrize("required", [(), ("x",)])
def test_columns_may_be_split_by_spaces_or_fenced(read, content, required):
    assert read(content, required=required).numbers("x").tolist() == [906, 523, 209]


@pytest.mark.parametrize(
    "content", ["x\n1 906\n2 523\n1 209\n", "service time\n1 906\n523\n1 209\n"]
)
def test_spaces_may_still_group_thousands(read, content):
    sheet = read(content)
    assert sheet.numbers(*sheet.columns)[[0, 2]].tolist() == [1906, 1209]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 906\n2 523\n3 209\n", "csv:1: spaces seem to separate columns"),
        ("job no x\n1 906\n2 523\n3 209\n", "csv:2: spaces seem to separate columns"),
        ("a b x\n1 2 3\n4 5 6\n7 8 9\n1 2\n", "csv:5: spaces separate 3 columns, but this row"),
    ],
)
def test_doubtful_spaces_are_refused(read, content, message):
    with pytest.raises(pdes.InputError, match=message):
        read(content)


def test_a_point_among_much_larger_whole_numbers_is_doubted(read):
    with pytest.raises(pdes.InputError, match=r"csv:11: '1\.131' .* decimals or thousands"):
        read("job,x\n" + "a,403\n" * 9 + "b,1.131\n").numbers("x")
    for whole, doubts in (403, 1), (2, 0):
        sheet = read(f"job,x\na,{whole}\nb,1.131\n")
        assert (sheet.numbers("x").tolist(), len(sheet.warnings)) == ([whole, 1.131], doubts)


@pytest.mark.parametrize("row", ["b,2500", "b,45.200", "b,0", "0.5,403"])
def test_a_point_that_could_mark_thousands_is_never_read_in_silence(read, row):
    sheet = read("job,x\na,403\nb,1.131\n" + f"{row}\n" * 9)
    assert sheet.numbers("x")[1] == 1.131 and "csv:3: '1.131'" in sheet.warnings[0]


def test_percentages_are_exact_and_only_read_on_request(read):
    sheet = read("name;x\na;7%\nb;33,333 %\nc;0,5\n")
    assert sheet.numbers("x", percent=True).tolist() == [0.07, 0.33333, 0.5]
    with pytest.raises(pdes.InputError, match="must be a number"):
        sheet.numbers("x")


def test_another_scripts_code_page_is_pointed_out(read, caplog):
    read(b"name,x\n" + "Щит".encode("cp1251") + b",1\n")
    assert "csv:2: the file is not in UTF-8" in caplog.text
