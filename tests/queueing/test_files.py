import json

import pytest

import pdes
from pdes.checkpoint.fingerprints import fingerprint, model_parts
from pdes_models.queueing import Network, read_network
from queueing.building import SAMPLES, by_key

STATION = 'until = 10\n\n[[station]]\nname = "a"\nservice = 1\n'
OTHER = '[[station]]\nname = "b"\nservice = 1\n'
TABLES = 'stations = "stations.csv"\nroutes = "routes.csv"\n'
STATIONS = """name,servers,arrivals,service,transit
intake,,exponential(rate=0.5),exponential(mean=1),0.5
repair,3,exponential(rate=0.1),exponential(mean=4),"uniform(low=0.25, high=1)"
inspection,2,,exponential(mean=2),
"""
ROUTES = """from,to,probability
intake,repair,0.6
intake,inspection,0.3
repair,inspection,0.9
inspection,intake,0.2
"""


def read(folder, toml, encoding="utf-8", **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    (folder / "n.toml").write_bytes(toml.encode(encoding))
    return read_network(folder / "n.toml")


def digest(network):
    return pdes.run(network.model(), until=200, warmup=0).digest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_saved_on_windows_and_tables_give_the_same_run(tmp_path, encoding):
    expected = digest(read_network(SAMPLES / "workshop.toml"))
    text = (SAMPLES / "workshop.toml").read_text().replace("\n", "\r\n")
    assert digest(read(tmp_path, text, encoding)) == expected
    european = "Routes\n\n" + ROUTES.replace(",", ";").replace(".", ",").replace("from", " From")
    for routes in (ROUTES, european):
        assert (
            digest(read(tmp_path, TABLES, encoding, stations=STATIONS, routes=routes)) == expected
        )


def test_tables_spell_classes(tmp_path):
    toml = TABLES + '[[class]]\nname = "New"\n[[class]]\nname = "old"\n'
    stations = "name,service,by_class.New.arrivals\na,exponential(mean=1),exponential(rate=0.2)\n"
    routes = "from,to,probability,class,to_class\na,a,0.5,New,old\n"
    table = read(tmp_path, toml, stations=stations, routes=routes).solve().table
    assert table["served.rate"] == pytest.approx([0.3])


def test_the_features_read_alike_from_toml_a_table_and_python(tmp_path):
    keys = {
        "a": {"arrivals": 1, "service": 0.5, "fork": ["b", "c"]},
        "b": {"service": 2, "service_batch": {"least": 2, "most": 3}, "routes": {"d": 1}},
        "c": {"service": 1, "speed": [0.5, 2], "setup": 0.25, "routes": {"d": 1}},
        "d": {"service": 3, "join": True, "waiting_room": 0, "overflow": "e"},
        "e": {"service": 3, "service_batch": 2, "at_shift_end": "restart"}
        | {"schedule": [{"duration": 9, "servers": "inf"}, {"duration": "inf", "servers": 1}]},
    }
    table = """name;arrivals;service;fork;service_batch;speed;setup;join;waiting_room;overflow;at_shift_end;routes;schedule
a;1;0,5;["b", "c"];;;;;;;;;
b;;2;;{ least = 2, most = 3 };;;;;;;{ d = 1 };
c;;1;;;[0.5, 2];0,25;no;;;;{ d = 1 };
d;;3;;;;;TRUE;0;e;;;
e;;3;;2;;;;;;restart;;[{duration = 9, servers = "inf"}, {duration = inf, servers = 1}]
"""  # noqa: E501
    toml = "".join(
        f'[[station]]\nname = "{name}"\n'
        + "".join(f"{key} = {json.dumps(v).replace(':', ' =')}\n" for key, v in own.items())
        for name, own in keys.items()
    )
    networks = [Network(keys, **by_key(keys)), read(tmp_path, toml)]
    networks.append(read(tmp_path, 'stations = "stations.csv"', stations=table))
    assert len({fingerprint(model_parts(built.model())["field values"]) for built in networks}) == 1


def test_a_sum_that_is_off_by_rounding_keeps_a_network_closed():
    for share in (0.333333, 0.333334):
        built = Network(3, service="exponential(mean=1)", population=1, routes=[[share] * 3] * 3)
        assert built.solve().table["present.mean"] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("server = 2", r"n.toml:6: unknown key 'server'; did you mean 'servers'\?"),
        ("warmup = 2", "n.toml:6: warmup must stand at the top"),
        ("servers = 1.5", "n.toml:6: station 'a': servers: must be a whole number"),
        ("servers = true", "must be a whole number"),
        ("servers = [2]", "must be a whole number"),
        ("transit = -1", "n.toml:6: station 'a': transit: must never be negative"),
        ('transit = "uniform(low=-1, high=1)"', "must never be negative"),
        ("arrivals = 0", "mean above 0"),
        ('arrivals = "exponental(rate=1)"', "n.toml:6: .*did you mean 'exponential'"),
        ("routes = { c = 1 }", "n.toml:6: station 'a': routes: unknown station 'c'"),
        ("routes = { a = 0.6, b = 0.5 }\n" + OTHER, "n.toml:6: station 'a': its routes sum to 1.1"),
        ("routes = { a = -0.5 }", "no probability"),
        (OTHER.replace('"b"', '"a"'), "n.toml:7: station 'a': duplicate name"),
        ('[[station]]\nname = "b"', "n.toml:7: station 'b': service is missing"),
        ("[[station]]\nservice = 1", "n.toml:6: station 2 needs a text as its name"),
        ("by_class.x.service = 1", "n.toml:6: unknown class 'x'"),
        ("servers = = 2", "n.toml:6: not valid TOML"),
        ("population = 3\nwaiting_room = 1", "population exceeds"),
        ("population = 1e12", "from 0 to 10,000,000"),
        ("time_to_failure = 3", "give both"),
        ('discipline = "sharing"\npatience = 1', "sharing and patience are not supported"),
        (
            "transit = 1\nroutes = { b = 1 }\n" + OTHER + 'waiting_room = 1\nwhen_full = "block"',
            "transit and a route to a station that blocks",
        ),
    ],
)
def test_a_bad_file_gets_one_message_with_its_place(tmp_path, more, message):
    with pytest.raises(pdes.InputError, match=message):
        read(tmp_path, STATION + more)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("repair,3", "repair,-3", "stations.csv:3: station 'repair': servers"),
        ("transit", "transits", "stations.csv:1: unknown column 'transits'"),
        ('"', "", "stations.csv:3: 6 cells, but the header has 5"),
        ("intake,repair", "intake,repiar", "routes.csv:2: to: unknown station 'repiar'; did you"),
        ("0.9", "much", "routes.csv:4: 'probability' must be a number"),
        ("0.9", "90", "routes.csv:4: 90 is no probability"),
    ],
)
def test_a_bad_table_gets_one_message_with_its_line(tmp_path, old, new, message):
    with pytest.raises(pdes.InputError, match=message):
        read(tmp_path, TABLES, stations=STATIONS.replace(old, new), routes=ROUTES.replace(old, new))


def test_a_network_beyond_the_limit_is_refused_before_it_is_built():
    with pytest.raises(pdes.InputError, match="20,000,000 stations"):
        Network(10**12, service=1)


def test_an_accented_name_matches_in_either_unicode_form(tmp_path):
    stations = STATIONS.replace("repair", "re\u0301pair")
    built = read(tmp_path, TABLES, stations=stations, routes=ROUTES.replace("repair", "r\xe9pair"))
    assert built.solve().table["busy.mean"][1] == pytest.approx(1.89423, abs=1e-5)


def test_notes_and_the_unicode_form_of_names_leave_the_run_alone(tmp_path):
    def run(name, stations, routes):
        stations, routes = stations.replace("repair", name), routes.replace("repair", name)
        return digest(read(tmp_path, TABLES, stations=stations, routes=routes))

    stations = STATIONS.replace("transit", "transit,Remarks").replace(",0.5\n", ",0.5,new\n")
    routes = ROUTES.replace("probability", "probability,Note").replace("0.6", "0.6,a guess")
    assert run("re\u0301pair", stations, routes) == run("r\xe9pair", STATIONS, ROUTES)
    inline = (SAMPLES / "workshop.toml").read_text().replace("repair =", '"repair" =')
    inline = inline.replace("repair", "re\u0301pair")
    assert digest(read(tmp_path, inline)) == run("r\xe9pair", STATIONS, ROUTES)
