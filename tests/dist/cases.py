"""Texts of distributions, each with the same one in SciPy, at ordinary and extreme parameters."""

import numpy as np
from scipy import stats


class Blend:
    def __init__(self, *pairs):
        self.pairs = pairs

    def cdf(self, x):
        return sum(weight * law.cdf(x) for weight, law in self.pairs)

    def stats(self):
        mean, square = (sum(w * law.moment(k) for w, law in self.pairs) for k in (1, 2))
        return mean, square - mean**2

    def support(self):
        return min(law.support()[0] for _, law in self.pairs), np.inf


def table(values, weights):
    return stats.rv_discrete(values=(values, np.divide(weights, np.sum(weights))))


def histogram(counts, edges):
    return stats.rv_histogram((np.array(counts), np.array(edges, float)), density=False)


def cut(law, low, high):
    values = np.arange(low, high + 1)
    return table(values, law.pmf(values))


CONTINUOUS = {
    "uniform(low=-2, high=5)": stats.uniform(-2, 7),
    "uniform(low=1e9, high=1000000001)": stats.uniform(1e9, 1),
    "triangular(low=1, mode=2, high=6)": stats.triang(0.2, 1, 5),
    "triangular(low=0, mode=0, high=1e-9)": stats.triang(0, 0, 1e-9),
    "triangular(low=-1, mode=1, high=1)": stats.triang(1, -1, 2),
    "exponential(mean=3)": stats.expon(0, 3),
    "exponential(rate=1e12)": stats.expon(0, 1e-12),
    "erlang(k=3, mean=6)": stats.erlang(3, 0, 2),
    "erlang(k=1e9, mean=1)": stats.gamma(1e9, 0, 1e-9),
    "hyperexponential(means=[1, 10], weights=[3, 1])": Blend(
        (0.75, stats.expon()), (0.25, stats.expon(0, 10))
    ),
    "hyperexponential(means=[1e-9, 5, 1e9], weights=[0.999, 0, 0.001])": Blend(
        (0.999, stats.expon(0, 1e-9)), (0.001, stats.expon(0, 1e9))
    ),
    "coxian(rates=[2, 2, 2], continuing=[1, 0.25])": Blend(
        (0.75, stats.erlang(2, 0, 0.5)), (0.25, stats.erlang(3, 0, 0.5))
    ),
    # Both phases are left for good at the rate 1, however the chain moves between them.
    "phase_type(initial=[1, 3], generator=[[-3, 2], [5, -6]])": stats.expon(),
    "phase_type(initial=[1, 1], generator=[[-1e-6, 0], [0, -1e6]])": Blend(
        (0.5, stats.expon(0, 1e6)), (0.5, stats.expon(0, 1e-6))
    ),
    "truncated(coxian(rates=[1, 1], continuing=[0]), high=2)": stats.truncexpon(2),
    "gamma(shape=2, scale=1.5)": stats.gamma(2, 0, 1.5),
    "gamma(shape=1, scale=2)": stats.gamma(1, 0, 2),
    "gamma(shape=0.4, scale=2)": stats.gamma(0.4, 0, 2),
    "gamma(shape=0.001, scale=1)": stats.gamma(0.001),
    "gamma(shape=1e12, scale=1)": stats.gamma(1e12),
    "weibull(shape=1.5, scale=2)": stats.weibull_min(1.5, 0, 2),
    "weibull(shape=0.05, scale=1)": stats.weibull_min(0.05),
    "weibull(shape=500, scale=3)": stats.weibull_min(500, 0, 3),
    "normal(mean=-3, sd=2)": stats.norm(-3, 2),
    "normal(mean=1e6, sd=1e-4)": stats.norm(1e6, 1e-4),
    "lognormal(mu=1, sigma=0.5)": stats.lognorm(0.5, 0, np.e),
    "lognormal(mean=4, sd=3)": stats.lognorm(np.sqrt(np.log(25 / 16)), 0, 16 / 5),
    "lognormal(mu=-50, sigma=12)": stats.lognorm(12, 0, np.exp(-50)),
    "beta(alpha=2, beta=5, low=1, high=4)": stats.beta(2, 5, 1, 3),
    "beta(alpha=0.01, beta=0.3)": stats.beta(0.01, 0.3),
    "beta(alpha=1e6, beta=3)": stats.beta(1e6, 3),
    "chi_square(df=5)": stats.chi2(5),
    "chi_square(df=0.05)": stats.chi2(0.05),
    "f(df1=4, df2=9)": stats.f(4, 9),
    "f(df1=1e6, df2=0.5)": stats.f(1e6, 0.5),
    "student_t(df=5)": stats.t(5),
    "student_t(df=0.1)": stats.t(0.1),
    "student_t(df=1e9)": stats.t(1e9),
    "pareto(shape=3, scale=2)": stats.pareto(3, 0, 2),
    "pareto(shape=0.05, scale=1)": stats.pareto(0.05),
    "pearson5(shape=4, scale=2)": stats.invgamma(4, 0, 2),
    "pearson5(shape=0.05, scale=1)": stats.invgamma(0.05),
    "pearson6(alpha=2, beta=5, scale=3)": stats.betaprime(2, 5, 0, 3),
    "pearson6(alpha=0.05, beta=0.05, scale=1)": stats.betaprime(0.05, 0.05),
    "log_logistic(shape=4, scale=2)": stats.fisk(4, 0, 2),
    "log_logistic(shape=0.1, scale=1)": stats.fisk(0.1),
    "johnson_sb(gamma=1, delta=2, low=3, high=7)": stats.johnsonsb(1, 2, 3, 4),
    "johnson_sb(gamma=1, delta=0.1)": stats.johnsonsb(1, 0.1),
    "johnson_su(gamma=1, delta=2, location=3, scale=4)": stats.johnsonsu(1, 2, 3, 4),
    "johnson_su(gamma=-3, delta=0.2)": stats.johnsonsu(-3, 0.2),
    "empirical(values=[7, 1, 2, 4])": histogram([1, 1, 1], [1, 2, 4, 7]),
    "empirical(edges=[0, 1, 2, 3, 1e6], counts=[0, 900, 0, 1])": histogram(
        [900, 0, 1], [1, 2, 3, 1e6]
    ),
    "shifted(exponential(mean=2), by=3)": stats.expon(3, 2),
    "shifted(normal(mean=0, sd=1), by=-1e9)": stats.norm(-1e9),
    "sum_of([exponential(mean=2), 1, gamma(shape=3, scale=2)])": stats.gamma(4, 1, 2),
    "sum_of([gamma(shape=0.01, scale=1), gamma(shape=0.02, scale=1)])": stats.gamma(0.03),
    "mixture([uniform(low=0, high=1), normal(mean=9, sd=2)], weights=[1, 4])": Blend(
        (0.2, stats.uniform()), (0.8, stats.norm(9, 2))
    ),
    "truncated(normal(mean=1, sd=2), low=0, high=4)": stats.truncnorm(-0.5, 1.5, 1, 2),
    "truncated(normal(mean=0, sd=1), low=30)": stats.truncnorm(30, np.inf),
    "truncated(normal(mean=0, sd=1), high=-9)": stats.truncnorm(-np.inf, -9),
    "truncated(pareto(shape=0.5, scale=1), high=1e6)": stats.truncpareto(0.5, 1e6),
    "truncated(pareto(shape=0.5, scale=1), low=4)": stats.pareto(0.5, 0, 4),
    "truncated(shifted(exponential(mean=1), by=5), high=7)": stats.truncexpon(2, 5),
    "truncated(truncated(exponential(mean=1), low=5), high=7)": stats.truncexpon(2, 5),
    "truncated(empirical(values=[0, 2, 6]), low=1, high=3)": histogram([2, 1], [1, 2, 3]),
    "truncated(mixture([9, uniform(low=0, high=4), uniform(low=1, high=2)]), high=2)": histogram(
        [1, 5], [0, 1, 2]
    ),
    'from_scipy("gumbel_r", loc=5, scale=2)': stats.gumbel_r(5, 2),
    'from_scipy("cauchy")': stats.cauchy(),
    'from_scipy("arcsine")': stats.arcsine(),
}

DISCRETE = {
    "bernoulli(p=0.3)": stats.bernoulli(0.3),
    "bernoulli(p=0.9995)": stats.bernoulli(0.9995),
    "discrete_uniform(low=-2, high=5)": stats.randint(-2, 6),
    "discrete_uniform(low=0, high=3e9)": stats.randint(0, 3 * 10**9 + 1),
    "binomial(n=10, p=0.3)": stats.binom(10, 0.3),
    "binomial(n=59, p=0.51)": stats.binom(59, 0.51),
    "binomial(n=60, p=0.5)": stats.binom(60, 0.5),
    "binomial(n=400, p=0.92)": stats.binom(400, 0.92),
    "binomial(n=1e9, p=0.4)": stats.binom(10**9, 0.4),
    "binomial(n=1e9, p=1e-9)": stats.binom(10**9, 1e-9),
    "geometric(p=0.3)": stats.geom(0.3),
    "geometric(p=1e-12)": stats.geom(1e-12),
    "negative_binomial(r=2.5, p=0.3)": stats.nbinom(2.5, 0.3),
    "negative_binomial(r=0.01, p=1e-6)": stats.nbinom(0.01, 1e-6),
    "pascal(r=3, p=0.6)": stats.nbinom(3, 0.6, 3),
    "pascal(r=1e6, p=0.01)": stats.nbinom(10**6, 0.01, 10**6),
    "poisson(mean=4)": stats.poisson(4),
    "poisson(mean=0.001)": stats.poisson(0.001),
    "poisson(mean=29.9)": stats.poisson(29.9),
    "poisson(mean=30.5)": stats.poisson(30.5),
    "poisson(mean=1e9)": stats.poisson(1e9),
    "discrete(values=[5, -1, 2, -7], weights=[1, 2, 7, 0])": table([5, -1, 2], [1, 2, 7]),
    f"discrete(values={list(range(300))}, weights={[k**3 + 1 for k in range(300)]})": table(
        range(300), [k**3 + 1 for k in range(300)]
    ),
    "truncated(poisson(mean=3), low=1)": cut(stats.poisson(3), 1, 60),
    "truncated(poisson(mean=3), low=39.5, high=42)": cut(stats.poisson(3), 40, 42),
    "truncated(discrete(values=[1, 2, 3, 4]), low=2, high=3)": stats.randint(2, 4),
}

SEQUENCES = [
    "constant(value=2)",
    "trace(values=[3, 1, 4, 1, 5])",
    "shifted(trace(values=[0.5, 0.25]), by=1)",
    "autoregressive(mean=1, sd=2, correlation=0.8)",
    "arta(gamma(shape=2, scale=1), correlation=-0.4)",
    "renewal(uniform(low=1, high=2), first=0)",
    "poisson_process(times=[0, 2, 5], rates=[1, 0, 4], period=7)",
    "mmpp(rates=[1, 0, 4], switching=[[0, 1, 0], [0, 0, 2], [3, 0, 0]])",
    "batches(poisson_process(times=[1], rates=[2]), size=geometric(p=0.4))",
    f"recorded(times={list(range(0, 200, 2))})",
]
VECTORS = [
    "multivariate_normal(mean=[1, 2], covariance=[[4, -1], [-1, 1]])",
    "multivariate_lognormal(mu=[0, 1, 0], covariance=[[1, 0.5, 0], [0.5, 1, 0], [0, 0, 2]])",
]
SCALARS = [*CONTINUOUS, *DISCRETE, *SEQUENCES]


def fit(sample, law, is_discrete=False):
    """Return the lesser p-value of a Kolmogorov-Smirnov and a chi-square test.

    Each draw is spread over the probability that it stands for, so that both tests hold for whole
    numbers too, and where many draws round to the same float.
    """
    values, places = np.unique(sample, return_inverse=True)
    below = law.cdf(values - 1 if is_discrete else np.nextafter(values, -np.inf))[places]
    above = law.cdf(values if is_discrete else np.nextafter(values, np.inf))[places]
    uniforms = below + (above - below) * np.random.default_rng(0).random(len(sample))
    tails = np.array([0, 0.0003, 0.001, 0.003])
    edges = np.concatenate([tails, np.linspace(0.01, 0.99, 50), 1 - tails[::-1]])
    counts = np.histogram(uniforms.clip(0, 1), edges)[0]
    chi_square = stats.chisquare(counts, len(sample) * np.diff(edges))
    return min(stats.ks_1samp(uniforms, lambda u: u, method="asymp").pvalue, chi_square.pvalue)
