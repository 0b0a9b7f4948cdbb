"""Probability distributions for `pdes.Distribution` fields. The public names are in `__all__`."""

from pdes.dist.basic import constant, exponential, uniform
from pdes.dist.spelling import erlang, parse

__all__ = ["constant", "erlang", "exponential", "parse", "uniform"]
