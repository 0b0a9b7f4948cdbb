"""Probability distributions for `pdes.Distribution` fields. The public names are in `__all__`."""

from pdes.dist.basic import constant, exponential, uniform

__all__ = ["constant", "exponential", "uniform"]
