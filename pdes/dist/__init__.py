"""Distributions and arrival processes for `pdes.Distribution` fields. `__all__` is public."""

from pdes.dist.combined import hyperexponential, mixture, shifted, sum_of
from pdes.dist.continuous import beta, chi_square, erlang, exponential, f, gamma, johnson_sb, johnson_su, log_logistic, lognormal, normal, pareto, pearson5, pearson6, student_t, triangular, uniform, weibull
from pdes.dist.counts import bernoulli, binomial, discrete_uniform, geometric, negative_binomial, pascal, poisson
from pdes.dist.families import constant
from pdes.dist.spelling import parse

__all__ = ['bernoulli', 'beta', 'binomial', 'chi_square', 'constant', 'discrete_uniform', 'erlang', 'exponential', 'f', 'gamma', 'geometric', 'hyperexponential', 'johnson_sb', 'johnson_su', 'log_logistic', 'lognormal', 'mixture', 'negative_binomial', 'normal', 'pareto', 'parse', 'pascal', 'pearson5', 'pearson6', 'poisson', 'shifted', 'student_t', 'sum_of', 'triangular', 'uniform', 'weibull']
