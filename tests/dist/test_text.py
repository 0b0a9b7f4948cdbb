import numpy as np
import pytest
from scipy import stats

import pdes
from dist.cases import SCALARS, VECTORS
from pdes import dist
from pdes.checkpoint.fingerprints import fingerprint
from pdes.loading.parameters import parameters_of


def test_every_distribution_prints_as_a_text_that_gives_the_same_draws():
    for text in SCALARS + VECTORS:
        original = dist.parse(text)
        again = dist.parse(str(original))
        assert repr(again) == str(original)
        np.testing.assert_array_equal(again.sample(20), original.sample(20))


@pytest.mark.parametrize(
    ("distribution", "text"),
    [
        (dist.gamma(scale=1.5, shape=np.int64(2)), "gamma(shape=2, scale=1.5)"),
        (dist.exponential(rate=1 / 3), "exponential(rate=0.3333333333333333)"),
        (dist.beta(alpha=1, beta=2, low=0, high=5), "beta(alpha=1, beta=2, high=5)"),
        (dist.shifted(dist.poisson(mean=[1, 2]), by=-1), "shifted(poisson(mean=[1, 2]), by=-1)"),
        (dist.from_scipy(stats.rice(2, scale=3)), 'from_scipy("rice", b=2, scale=3)'),
        (
            dist.parse(" trace( values=(1,\n 2), repeat=false )"),
            "trace(values=[1, 2], repeat=False)",
        ),
        (dist.parse("-2.50"), "constant(value=-2.5)"),
    ],
    ids=lambda value: "",
)
def test_the_text_is_the_call_without_its_defaults(distribution, text):
    assert str(distribution) == text


def test_the_identity_in_checkpoints_is_the_family_and_its_parameters():
    identity = dist.shifted(dist.gamma(scale=1.5, shape=2), by=1)._identity()
    inner = ["gamma", ["shape", 2.0], ["scale", 1.5]]
    assert repr(identity) == repr(["shifted", ["", inner], ["by", 1.0]])
    assert len({fingerprint(dist.parse(text)._identity()) for text in SCALARS}) == len(SCALARS)


REFUSALS = {
    "gama(shape=2, scale=1)": "unknown distribution 'gama'; did you mean 'gamma'?",
    "gamma(shape=2, scael=1)": "did you mean 'scale'?",
    "gamma(shape=2)": "scale is missing",
    "gamma": "shape is missing",
    "gamma(2, 1)": "gamma(shape=..., scale=...)",
    "gamma(shape=2, shape=3, scale=1)": "shape is given twice",
    "gamma(shape=-2, scale=1)": "gamma: shape must be above 0 and finite, not -2",
    "gamma(shape=inf, scale=1)": "finite",
    "gamma(shape='2', scale=1)": "shape must be a number",
    "gamma(shape=True, scale=1)": "shape must be a number",
    "gamma(shape=None, scale=1)": "shape must be a number",
    "gamma(shape=[1, [2]], scale=1)": "shape must be a number",
    "gamma(shape=[1, 2], scale=[1, 2, 3])": "differ in length",
    "gamma(shape=1+1, scale=1)": "not an expression",
    "gamma(shape=9**9**9, scale=1)": "not an expression",
    "gamma(shape=2, scale=1": "expected a distribution",
    "": "expected a distribution",
    "gamma\0": "expected a distribution",
    "__import__('os')": "unknown distribution",
    "pdes.dist.gamma(shape=1, scale=1)": "name alone",
    "shifted(" * 50 + "1" + ", by=1)" * 50: "nested",
    "-" * 100_000 + "1": "expected a distribution",
    "exponential(mean=1, rate=1)": "either mean or rate",
    "lognormal(mu=1, sd=1)": "either mu and sigma",
    "triangular(low=0, mode=3, high=2)": "mode must lie",
    "binomial(n=2.5, p=0.5)": "whole number",
    "discrete(values=[])": "values is empty",
    "discrete(values=[1, 2], weights=[1])": "1 weights for 2 values",
    "discrete(values=[1], weights=[0])": "sum above 0",
    "empirical(edges=[2, 1], counts=[1])": "rising order",
    "truncated(uniform(low=0, high=1), low=2)": "no probability",
    "truncated(sum_of([poisson(mean=1), poisson(mean=1)]), low=1)": "a sum has no",
    "truncated(trace(values=[1, 2]), low=1)": "is a sequence",
    "truncated(geometric(p=1e-9), low=5)": "likely values",
    "truncated(normal(mean=[1, 2], sd=1), low=0)": "single parameters",
    "sum_of([trace(values=[1]), trace(values=[2])])": "only one part",
    "shifted(recorded(times=[1]), by=1)": "arrival process",
    "arta(exponential(mean=1), correlation=-0.7)": "between -0.645 and 1",
    "arta(pareto(shape=2, scale=1), correlation=0.5)": "finite variance",
    "batches(1, size=poisson(mean=2))": "1 or more",
    "renewal(normal(mean=5, sd=1))": "never be negative",
    "poisson_process(times=[0, 5], rates=[1, 2], period=5)": "period must be above",
    "multivariate_normal(mean=[0, 0], covariance=[[1, 2], [2, 1]])": "semidefinite",
    "multivariate_normal(mean=[0, 0], covariance=[[1, 0], [1, 1]])": "symmetric",
    "from_scipy('gumbel')": "did you mean 'gumbel_",
    "from_scipy('poisson', mu=1)": "continuous",
    "from_scipy('rice')": "rice needs b",
    "from_scipy('rice', b=-1)": "does not allow",
    "from_scipy('pareto', b=0.01)": "out of reach",
}


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: ascii(text[:50]))
def test_a_bad_text_is_refused_with_its_cause(text):
    with pytest.raises(pdes.InputError) as raised:
        dist.parse(text)
    assert REFUSALS[text] in str(raised.value)


def test_set_reads_distributions_alone_or_in_lists():
    def build(one: pdes.Distribution | None, many: list[pdes.Distribution]): ...

    one, many = parameters_of(build).values()
    assert one.parse("gamma(shape=2, scale=1.5)").mean == 3
    assert one.parse("none") is None
    assert [it.mean for it in many.parse("4, discrete(values=[1, 2]),poisson(mean=3)")] == [
        4,
        1.5,
        3,
    ]
    with pytest.raises(pdes.InputError, match="one must be a distribution"):
        one.parse(VECTORS[0])
