"""The manual's examples run, its links lead somewhere, and it covers the API and the options."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from support import cli, execute
from warm import warm_python

import pdes
from pdes.cli.entry import COMMANDS, _pdes

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
# These rows of a run depend on the machine, or on how its ranks happened to keep pace.
VARYING = re.compile(
    "events a second|efficiency|events rolled back|rollbacks|anti-messages|null messages|GVT rounds"
    "|safe events|speculative events|partition|balance|links cut|expected traffic cut"
    "|set-up time|run time|peak memory|digest"
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def assert_prints(done, shown):
    assert done.returncode == 0, done.stderr
    printed = " ".join(done.stdout.split())
    for line in set(shown.splitlines()) - {"..."}:
        assert VARYING.match(line) or " ".join(line.split()) in printed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or blocks(p, "console")], ids=lambda p: p.stem
)
def test_a_pages_examples_print_what_it_shows(page, tmp_path):
    """Its `python` blocks make one file, which prints its `text` blocks. Then its commands run."""
    text = page.read_text()
    for name, network in re.findall(r"as\s+`(\w+\.toml)`:\n\n```toml\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(network)
    if code := blocks(page, "python"):
        named = re.search(r"[Ss]ave[^.`]*\sas\s+`(\w+\.py)`", text)
        script = tmp_path / (named[1] if named else "example.py")
        script.write_text("\n\n".join(code))
        done = execute([warm_python(), script], cwd=tmp_path)
        assert_prints(done, "".join(blocks(page, "text")))
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ \S*pdes (.*)\n((?:(?!\$).*\n)*)", block, re.M):
            done = cli(*shlex.split(command, comments=True), cwd=tmp_path)
            assert_prints(done, shown)


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"], ids=lambda page: page.stem
)
def test_links_lead_somewhere(page):
    for target, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if section:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert section in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_files_that_are_named_exist():
    text = "".join(page.read_text() for page in [*PAGES, ROOT / "CONTRIBUTING.md"])
    named = re.findall(r"`((?:docs|models|pdes|scripts|tests)/[\w./-]*)", text)
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\((.*?)\)", (DOCS / "index.md").read_text())
    assert {DOCS / name for name in ["index.md", *listed]} == set(MANUAL)


def test_the_references_name_every_public_name_and_option():
    api = (DOCS / "reference" / "api.md").read_text()
    assert [name for name in pdes.__all__ if not re.search(rf"[`.]{name}\b", api)] == []
    docstrings = (DOCS / "reference" / "docstrings.md").read_text()
    assert {"__version__", *re.findall(r"^::: pdes\.(\w+)", docstrings, re.M)} == set(pdes.__all__)
    manual = "".join(page.read_text() for page in PAGES)
    for name in COMMANDS:
        assert f"pdes {name}" in (DOCS / "reference" / "command-line.md").read_text()
        flags = [o.opts[-1] for o in _pdes.get_command(None, name).params if o.opts[-1][0] == "-"]
        assert [flag for flag in flags if not re.search(rf"{flag}\b", manual)] == []


def test_the_architecture_shows_the_layers_of_the_contract():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    contract = settings["tool"]["importlinter"]["contracts"][0]
    page = (DOCS / "background" / "architecture.md").read_text()
    table = page.partition("## Layers")[2].partition("\n## ")[0]
    rows = [re.findall(r"\w+", cell) for cell in re.findall(r"^\| (`.*?`) \|", table, re.M)]
    assert rows == [layer.split(" | ") for layer in contract["layers"]]
