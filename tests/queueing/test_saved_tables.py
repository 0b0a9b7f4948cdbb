"""Networks as analysts type and save them. Nothing here is simulated."""

import pytest

import pdes
from queueing.test_files import OTHER, STATION, TABLES, read

STATIONS = """name,arrivals,service
a,exponential(rate=0.5),exponential(mean=1)
b,,exponential(mean=1)
"""
LIST = "from,to,probability\n"


def rates(folder, routes, stations=STATIONS):
    return read(folder, TABLES, stations=stations, routes=routes).solve().table["served.rate"]


@pytest.mark.parametrize(
    "routes",
    [
        LIST + "a,b,60%",
        LIST + "A,B,0.6",
        "From;To;Probability (%)\na;b;60,0",
        "from to probability\na b 0.6",
        "from,a,b\na,0,0.6\nb,0,0",
        ",a,b\na,,60 %\nb,,",
        "Routes\n\nFrom \\ To;B;A;notes\nb;0;0\na;0,6;0;a guess",
        "b,from\n0.6,a",
    ],
)
def test_routes_may_be_percentages_or_a_matrix(tmp_path, caplog, routes):
    assert rates(tmp_path, routes).tolist() == [0.5, 0.3]
    assert not caplog.text


def test_toml_takes_percentages_too(tmp_path):
    toml = f'{STATION}arrivals = "exponential(rate=0.5)"\nroutes = {{ b = "60%" }}\n{OTHER}'
    network = read(tmp_path, toml.replace("service = 1", 'service = "exponential(mean=1)"'))
    assert network.solve().table["served.rate"].tolist() == [0.5, 0.3]


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ("to\\from,a,b\na,0,0\nb,0.6,0", "come from in its first column"),
        ("from,a,b,exit\na,0,0.6,0.4", "no column 'exit'"),
        ("from,a,b\na,0,0.6\nTotal,0,0.6", "csv:3: from: unknown station 'Total'"),
        ("from,a,b\na,0,60", "csv:2: 60 is no probability from 0 to 1; write a percentage as 60%"),
        ("from,to\na,b", "'probability' is missing"),
        ("from,to,weight\na,b,1", "unknown column 'weight'"),
    ],
)
def test_a_bad_matrix_or_list_is_refused(tmp_path, routes, message):
    with pytest.raises(pdes.InputError, match=message):
        rates(tmp_path, routes)


@pytest.mark.parametrize(
    ("routes", "rate", "warning"),
    [
        (LIST + "a,b,0.3\na,b,0.3", 0.3, "csv:3: the route from 'a' to 'b' is also at "),
        (",b\na,0.3\na,0.3", 0.3, "routes.csv:2; their probabilities are added"),
        ("from,to,probability,notes\na,b,0,6", 0, "routes.csv:2: the comma in 0,6 ends the cell"),
    ],
)
def test_doubtful_routes_are_read_with_a_warning(tmp_path, caplog, routes, rate, warning):
    assert rates(tmp_path, routes)[1] == rate
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("jobs", "shares", "warning"),
    [
        ("population", [0.333] * 3, "sum to 0.999, so this closed network loses its jobs"),
        ("population", [0.5, 0.49], "sum to 0.99, so this closed"),
        ("arrivals", [0.33] * 3, "sum to 0.99, so the other jobs leave"),
        ("arrivals", [0.9, 0.09], None),
    ],
)
def test_routes_that_nearly_sum_to_one_are_pointed_out(tmp_path, caplog, jobs, shares, warning):
    stations = f"name,service,{jobs}\na,1,5\nb,1\nc,1\nd,1"
    routes = LIST + "".join(f"a,{to},{p}\n{to},a,1\n" for to, p in zip("bcd", shares, strict=False))
    read(tmp_path, TABLES, stations=stations, routes=routes).solve()
    assert warning in caplog.text if warning else "sum to" not in caplog.text


@pytest.mark.parametrize(
    ("cells", "service"),
    [("2,5;", 2.5), ("1.200;0,5", 1200), ("1 200;", 1200), ("Exponential(Mean=3);", 3)],
)
def test_numbers_among_distributions_follow_the_files_marks(tmp_path, cells, service):
    stations = f"""name;arrivals;servers;service;transit
oven;exponential(mean=1);Inf;{cells}
bench;exponential(mean=30);1;exponential(mean=9)"""
    table = read(tmp_path, 'stations = "s.csv"', s=stations).solve().table
    assert table["busy.mean"][0] == pytest.approx(service)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("1.200", "decimals or thousands"), ("exponential(mean=2,5)", "decimals with a point")],
)
def test_doubtful_numbers_among_distributions_are_refused(tmp_path, cell, message):
    with pytest.raises(pdes.InputError, match=f"csv:2: .*{message}"):
        read(tmp_path, 'stations = "s.csv"', s=f"name;service\na;{cell}\nb;exponential(mean=9)")


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("Razem,5.5,4", "csv:4: 'Razem' is read as a station"),
        ("Subtotal,5.5\nc,1,1", "csv:4: 'Subtotal' is read as a station"),
        ("A,1,1", "the stations 'a' and 'A' differ only in case"),
    ],
)
def test_rows_that_are_hardly_stations_are_pointed_out(tmp_path, caplog, more, warning):
    stations = f"name,service,servers\na,2,1\nb,3.5,3\n{more}"
    read(tmp_path, 'stations = "s.csv"', s=stations).solve()
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("routes = { st.1 = 0.5 }", 'name in quotes, as "st.1"'),
        ("routes.st.1 = 0.5", 'name in quotes, as "st.1"'),
        ("by_class.v.2.service = 1", 'name in quotes, as "v.2"'),
        ("routes = { a.v.2 = 0.5 }", 'name in quotes, as "v.2"'),
        ("routes = { a = 0.5, front desk = 0.5 }", 'name in quotes, as "front desk"'),
        ("routes = { Café = 0.5 }", 'name in quotes, as "Café"'),
        ("by_class.walk in.service = 1", 'name in quotes, as "walk in"'),
        ("[station.by_class.walk in]", 'name in quotes, as "walk in"'),
        ("routes = { a = 60% }", 'percentage in quotes, as "60%"'),
        ("transit = uniform(low=1, high=2)", 'text in quotes, as "uniform(low=1, high=2)"'),
        ("transit = 2,5", "write 2,5 with a decimal point"),
        ("discipline = \u201clcfs\u201d", "straight quotes"),
        ("servers\u00a0= 2", "no-break"),
    ],
)
def test_slips_in_toml_are_told_how_to_mend(tmp_path, line, advice):
    rest = OTHER.replace('"b"', '"st.1"') + '[[class]]\nname = "v.2"'
    with pytest.raises(pdes.InputError, match=r"n\.toml:6: ") as caught:
        read(tmp_path, f"{STATION}{line}\n{rest}")
    assert advice in str(caught.value)
