"""Queueing networks, from a file or from arrays. The public names are in `__all__`."""

from .files import read_network
from .network import Network
from .solver import Solution

__all__ = ["Network", "Solution", "read_network"]
