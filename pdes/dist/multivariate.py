"""Vectors of correlated values."""

from __future__ import annotations

import math

import numpy as np

from pdes.dist.distribution import Multivariate
from pdes.dist.families import Matrix, Series, family, require
from pdes.dist.pieces import Floats
from pdes.dist.recipe import Recipe, Source
from pdes.dist.standard import standard_normal


def _draw_normal_component(recipe: Recipe, source: Source) -> float:
    component = source.memory
    value, row = recipe.table(1)[component], component * int(recipe[0])
    for column in range(component + 1):
        value += recipe.table(2)[row + column] * standard_normal(source)
    return value


def _draw_lognormal_component(recipe: Recipe, source: Source) -> float:
    return math.exp(_draw_normal_component(recipe, source))


def _cholesky(covariance: Floats, size: int) -> Floats:
    """Unlike LAPACK's, this takes a singular matrix, and gives the same bits on any processor."""
    require(covariance.shape == (size, size), f"covariance must have {size} rows of {size}")
    slack = np.sqrt(abs(np.outer(covariance.diagonal(), covariance.diagonal())))
    require(abs(covariance - covariance.T) <= 1e-9 * slack, "covariance must be symmetric")
    factor, rest = np.zeros((size, size)), covariance.copy()
    for at in range(size):
        if rest[at, at] > 1e-13 * slack[at, at]:
            factor[at:, at] = rest[at:, at] / math.sqrt(rest[at, at])
            rest -= np.outer(factor[:, at], factor[:, at])
    require(abs(rest) <= 1e-6 * slack, "covariance must be positive semidefinite")
    return factor


@family
def multivariate_normal(*, mean: Series, covariance: Matrix) -> Multivariate:
    """Normal values with these means and this covariance matrix."""
    numbers = (len(mean), mean[None], _cholesky(covariance, len(mean)))
    variance = covariance.diagonal()
    lowest = np.where(variance > 0, -np.inf, mean)
    return Multivariate(_draw_normal_component, numbers, mean, variance, lowest)


@family
def multivariate_lognormal(*, mu: Series, covariance: Matrix) -> Multivariate:
    """Values whose logarithms are normal, with the means `mu` and this covariance matrix."""
    numbers = (len(mu), mu[None], _cholesky(covariance, len(mu)))
    mean = np.exp(mu + covariance.diagonal() / 2)
    variance = mean**2 * np.expm1(covariance.diagonal())
    return Multivariate(_draw_lognormal_component, numbers, mean, variance, np.zeros(len(mu)))
