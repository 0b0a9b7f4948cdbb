import pytest
from support import planning_once

_PLANNING = planning_once()


@pytest.fixture(autouse=True)
def planning_by_class():
    """These tests make hundreds of networks of the same few classes."""
    with _PLANNING:
        yield
