"""Queueing networks, from a file or from arrays. The public names are in `__all__`."""

from pdes_models.queueing.files import read_network
from pdes_models.queueing.network import Network
from pdes_models.queueing.solver import Solution

__all__ = ["Network", "Solution", "read_network"]
