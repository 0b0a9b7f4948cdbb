"""Distributions and arrival processes for `pdes.Distribution` fields. `__all__` is public."""

from pdes.dist.arrivals import batches, poisson_process, recorded, renewal
from pdes.dist.autocorrelated import arta, autoregressive
from pdes.dist.combined import hyperexponential, mixture, shifted, sum_of
from pdes.dist.continuous import (
    beta,
    chi_square,
    erlang,
    exponential,
    f,
    gamma,
    johnson_sb,
    johnson_su,
    log_logistic,
    lognormal,
    normal,
    pareto,
    pearson5,
    pearson6,
    student_t,
    triangular,
    uniform,
    weibull,
)
from pdes.dist.counts import (
    bernoulli,
    binomial,
    discrete_uniform,
    geometric,
    negative_binomial,
    pascal,
    poisson,
)
from pdes.dist.families import constant
from pdes.dist.inverted import from_scipy, truncated
from pdes.dist.markovian import coxian, mmpp, phase_type
from pdes.dist.multivariate import multivariate_lognormal, multivariate_normal
from pdes.dist.observed import discrete, empirical, trace
from pdes.dist.spelling import parse

__all__ = [
    "arta",
    "autoregressive",
    "batches",
    "bernoulli",
    "beta",
    "binomial",
    "chi_square",
    "constant",
    "coxian",
    "discrete",
    "discrete_uniform",
    "empirical",
    "erlang",
    "exponential",
    "f",
    "from_scipy",
    "gamma",
    "geometric",
    "hyperexponential",
    "johnson_sb",
    "johnson_su",
    "log_logistic",
    "lognormal",
    "mixture",
    "mmpp",
    "multivariate_lognormal",
    "multivariate_normal",
    "negative_binomial",
    "normal",
    "pareto",
    "parse",
    "pascal",
    "pearson5",
    "pearson6",
    "phase_type",
    "poisson",
    "poisson_process",
    "recorded",
    "renewal",
    "shifted",
    "student_t",
    "sum_of",
    "trace",
    "triangular",
    "truncated",
    "uniform",
    "weibull",
]
