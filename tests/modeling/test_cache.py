import logging

import pytest

from pdes.compiler import cache, machine
from pdes.compiler.backend import build
from pdes.compiler.unit import ObjectCode, Unit

UNIT = Unit("a unit", ())


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """Stands in for the backend, and lists the units that it is asked for."""
    asked = []
    monkeypatch.setenv("PDES_CACHE", str(tmp_path))
    monkeypatch.setattr(build, "build", lambda unit: asked.append(unit) or ObjectCode(b"code", []))
    return asked


def test_a_damaged_entry_is_compiled_again(builds, tmp_path):
    cache.fetch(UNIT, "key")
    cache.fetch(UNIT, "key")
    assert len(builds) == 1
    entry = tmp_path / "key.code"
    entry.write_bytes(entry.read_bytes().replace(b"code", b"cod3"))
    assert cache.fetch(UNIT, "key").binary == b"code"
    assert len(builds) == 2


def test_a_cache_that_cannot_be_written_costs_only_a_warning(builds, monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PDES_CACHE", str(tmp_path / "file" / "cache"))
    with caplog.at_level(logging.WARNING):
        assert cache.fetch(UNIT, "key").binary == b"code"
    assert "set PDES_CACHE" in caplog.text


def test_hosts_with_different_processors_do_not_share_code(monkeypatch):
    here = cache.key_of(UNIT)
    monkeypatch.setattr(machine, "describe", lambda: "another processor")
    monkeypatch.setattr(cache, "_toolchain", cache._toolchain.__wrapped__)
    assert cache.key_of(UNIT) != here
