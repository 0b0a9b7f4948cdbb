import json
import logging

import pytest
from click.testing import CliRunner

from pdes.cli.commands.fit import command


@pytest.fixture
def fit(tmp_path, caplog):
    """Run `pdes fit` on a table's content, in this process, and return what it prints."""

    def fit(table, *arguments):
        path = tmp_path / "data.csv"
        path.write_bytes(table if isinstance(table, bytes) else table.encode())
        words = [str(word) for word in (path, "--resamples", 0, *arguments)]
        return CliRunner().invoke(command, words, catch_exceptions=False).stdout

    caplog.set_level(logging.INFO, "pdes")
    return fit


@pytest.fixture
def findings(fit):
    return lambda table, *more: json.loads(fit(table, "--json", "--family", "normal", *more))
