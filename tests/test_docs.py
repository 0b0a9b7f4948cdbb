"""The manual's examples run, its links lead somewhere, and it covers the API and the options."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from support import PDES, execute

import pdes
from pdes.cli.entry import COMMANDS, _pdes

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_a_pages_examples_run(page, tmp_path):
    """Its Python blocks make one file, on which the commands of its `console` blocks then work."""
    named = re.search(r"[Ss]ave (?:it|this) as `(\w+\.py)`", page.read_text())
    script = tmp_path / (named[1] if named else "example.py")
    script.write_text("\n\n".join(blocks(page, "python")))
    done = execute([sys.executable, script], cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ \S*pdes (.*)\n((?:(?!\$).*\n)*)", block, re.M):
            done = execute([*PDES, *shlex.split(command, comments=True)], cwd=tmp_path)
            assert done.returncode == 0, done.stderr
            for line in set(shown.splitlines()) - {"..."}:
                assert " ".join(line.split()) in " ".join(done.stdout.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if section:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert section in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if str(p.relative_to(ROOT)) not in PAGES[0].read_text()] == []


def test_the_references_name_every_public_name_and_option():
    api = (ROOT / "docs" / "reference" / "api.md").read_text()
    assert [name for name in pdes.__all__ if not re.search(rf"[`.]{name}\b", api)] == []
    manual = "".join(page.read_text() for page in PAGES)
    for name in COMMANDS:
        assert f"pdes {name}" in (ROOT / "docs" / "reference" / "command-line.md").read_text()
        flags = [o.opts[-1] for o in _pdes.get_command(None, name).params if o.opts[-1][0] == "-"]
        assert [flag for flag in flags if not re.search(rf"{flag}\b", manual)] == []


def test_the_architecture_shows_the_layers_of_the_contract():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    contract = settings["tool"]["importlinter"]["contracts"][0]
    page = next(ROOT.glob("docs/**/architecture.md")).read_text()
    table = page.partition("## Layers")[2].partition("\n## ")[0]
    rows = [re.findall(r"\w+", cell) for cell in re.findall(r"^\| (`.*?`) \|", table, re.M)]
    assert rows == [layer.split(" | ") for layer in contract["layers"]]
