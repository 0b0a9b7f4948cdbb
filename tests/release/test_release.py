"""What earlier releases stored still opens, and what they offered is still there."""

import json
import shutil

import pytest
from support import PDES, cli, cli_json, execute

from release import surface
from release.record import CHECKPOINTS, FOLDERS, HERE, UNTIL

RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def resume_words(release, name):
    folder = release / "checkpoints" / name
    return "resume", folder, "--no-checkpoint", "--trust", "--until", UNTIL


def check_like_uninterrupted(found, release, name):
    expected = json.loads((release / "checkpoints" / name / "expected.json").read_text())
    assert found["digest"] == expected["digest"]
    assert found["events"]["committed"] == expected["events"]["committed"]
    for statistic, figures in expected["stats"].items():
        kept = {figure: found["stats"][statistic][figure] for figure in figures}
        assert kept == pytest.approx(figures, rel=1e-12), statistic


@each_release
@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_stored_checkpoint_ends_like_the_uninterrupted_run_of_its_release(release, name):
    check_like_uninterrupted(cli_json(*resume_words(release, name), cwd=HERE), release, name)


@each_release
@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_folder_gives_its_page(release, name, tmp_path):
    done = cli("report", release / name, "--out", tmp_path / "page.html")
    assert done.returncode == 0, done.stderr
    assert "<table" in (tmp_path / "page.html").read_text()


@each_release
@pytest.mark.parametrize("name", [name for name in FOLDERS if "experiment" in name])
def test_a_stored_experiment_goes_on_from_its_runs(release, name, tmp_path):
    folder = shutil.copytree(release / name, tmp_path / name)
    before = (folder / "runs" / "rank-0.jsonl").read_text()
    cli_json(*FOLDERS[name], "--replications", 4, "--out", folder, cwd=HERE)
    after = (folder / "runs" / "rank-0.jsonl").read_text()
    assert after.startswith(before)
    assert len(after.splitlines()) == 4


@each_release
@pytest.mark.parametrize("name", ["result", "network-result", "comparison", "experiment"])
def test_json_keys_and_csv_columns_are_kept(release, name, tmp_path):
    cli_json(*FOLDERS[name], "--out", tmp_path, cwd=HERE)
    today = surface.folder(tmp_path)
    for file, entries in surface.folder(release / name).items():
        assert [entry for entry in today[file] if entry in entries] == entries, file


@each_release
def test_names_parameters_and_flags_are_kept(release):
    released = json.loads((release / "surface.json").read_text())
    names, flags = surface.names(), surface.flags()
    assert {c: set(released["flags"][c]) - set(flags[c]) for c in released["flags"]} == {
        command: set() for command in released["flags"]
    }
    assert released["names"].keys() - names.keys() == set()
    assert [n for n, old in released["names"].items() if not takes_calls_of(old, names[n])] == []


def takes_calls_of(old, new):
    """A parameter keeps its default, and its name and position wherever a call could use them."""
    by_name = {parameter[0]: parameter for parameter in new}
    kept = []
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("POSITIONAL"):
            match = new[position] if position < len(new) else None
            is_kept = match and match[1] in (kind, "POSITIONAL_OR_KEYWORD")
            is_kept = is_kept and (kind == "POSITIONAL_ONLY" or match[0] == name)
        elif kind.startswith("VAR"):
            is_kept = match = next((parameter for parameter in new if parameter[1] == kind), None)
        else:
            is_kept = match = by_name.get(name)
        if not is_kept or default not in (None, match[2]):
            return False
        kept.append(match)
    added = [p for p in new if p not in kept and p[0] != "self"]
    return all(default is not None or kind.startswith("VAR") for _, kind, default in added)


CHANGED_STATION = """
import sys
from pdes.checkpoint import migrations
from pdes.cli import main
from pdes_models.queueing.station import Station

Station.__annotations__["spare"], Station.spare = float, 1.5
if sys.argv.pop(1) == "migrated":
    added = migrations.Migration(added_fields=("Station.spare",))
    migrations.MIGRATIONS["pdes_models.queueing"].append(added)
main()
"""


def test_a_new_field_in_a_station_needs_its_migration():
    command = [PDES[0], "-c", CHANGED_STATION]
    words = *resume_words(RELEASES[0], "plain"), "--json", "--interpret"
    refused = execute([*command, "bare", *words], cwd=HERE)
    assert refused.returncode == 2
    assert "the model has changed" in refused.stderr
    resumed = execute([*command, "migrated", *words], cwd=HERE)
    assert resumed.returncode == 0, resumed.stderr
    check_like_uninterrupted(json.loads(resumed.stdout), RELEASES[0], "plain")
