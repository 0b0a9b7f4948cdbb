import itertools

import numpy as np
import pytest
from scipy import stats

import pdes
from dist.cases import fit
from models import draws
from pdes import dist
from pdes.compiler.samplers import place
from pdes.dist.recipe import Variate
from pdes.engine.context import Context
from pdes.interpreted.services import fast_view
from pdes.native.primitives import interpreted_runtime, signed
from pdes.native.struct import dtype_of

# From the state (1, 2), as the tests of the rand_xoshiro crate give them for the authors' C code.
REFERENCE_WORDS = [
    *(393217, 669327710093319, 1732421326133921491, 11394790081659126983, 9555452776773192676),
    *(3586421180005889563, 1691397964866707553, 10735626796753111697, 15216282715349408991),
]
LPS = 40_000
UNIFORM = dist.uniform(low=0, high=1)


@pytest.fixture(params=["compiled", "interpreted"])
def draw_from(request):
    """Gives the draws of a field whose stream starts in a chosen state."""
    context = np.zeros(1, dtype_of(Context))
    token = interpreted_runtime.set(context.ctypes.data)

    def draw(distribution, first, second, count=1):
        memory, kept = np.zeros(1, dtype_of(Variate)), []
        field = Variate._at(memory.ctypes.data)
        field._stream._first, field._stream._second = first, second
        memory["_recipe"] = place(distribution, kept)
        if request.param == "compiled":
            field = fast_view(Variate, memory.ctypes.data, context.ctypes.data)
        return [field.draw() for _ in range(count)]

    yield draw
    interpreted_runtime.reset(token)


def state_before(word):
    """With a first word of 0, the output is the second one rotated left by 17 bits."""
    return 0, signed(word >> 17 | word << 47)


def test_the_generator_gives_the_reference_words(draw_from):
    expected = [((word >> 12) + 0.5) / 2**52 for word in REFERENCE_WORDS]
    assert draw_from(UNIFORM, 1, 2, len(expected)) == expected
    stream = pdes.Stream._at((state := np.array([1, 2])).ctypes.data)
    assert [stream._next() % 2**64 for _ in expected] == REFERENCE_WORDS
    assert state.tolist() != [1, 2]


@pytest.mark.parametrize(("word", "uniform"), [(0, 2**-53), (2**64 - 1, 1 - 2**-53)])
def test_the_extreme_words_give_uniforms_inside_the_interval(draw_from, word, uniform):
    assert draw_from(UNIFORM, *state_before(word)) == [uniform]
    assert 0 < draw_from(dist.exponential(mean=1), *state_before(word))[0] < 37
    assert 8 < abs(draw_from(dist.normal(mean=0, sd=1), *state_before(word))[0]) < 9
    assert 0 <= draw_from(dist.poisson(mean=29), *state_before(word))[0] <= 110


def test_grouped_data_map_a_uniform_of_083_to_175(draw_from):
    grouped = dist.empirical(edges=[0.25, 0.5, 1, 1.5, 2], counts=[31, 10, 25, 34])
    assert draw_from(grouped, *state_before(int(0.83 * 2**64))) == [pytest.approx(1.75, abs=1e-14)]


def first_draws(**settings):
    table = pdes.run(draws.ring(LPS, UNIFORM), until=0.1, **settings).tables["Drawer"]
    return [table[f"first_{field}.mean"] for field in ("own", "other", "scalar")]


def assert_independent(first, second):
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(len(first))
    cells = np.histogram2d(first, second, 16, [(0, 1), (0, 1)])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-5


def test_neighbouring_lps_and_successive_draws_are_independent():
    for values in [*first_draws(), UNIFORM.sample(LPS)]:
        assert fit(values, stats.uniform()) > 1e-4
        for lag in (1, 2, 256):
            assert_independent(values[:-lag], values[lag:])


def test_fields_seeds_and_replications_are_independent():
    runs = [{"seed": 1}, {"seed": 2}, {"seed": 1, "replication": 1}, {"seed": 0, "replication": 1}]
    streams = [values for settings in runs for values in first_draws(**settings)]
    for first, second in itertools.combinations(streams, 2):
        assert_independent(first, second)


def test_antithetic_streams_draw_exactly_one_minus_u():
    np.testing.assert_array_equal(first_draws(antithetic=True), 1 - np.array(first_draws()))
    normal = dist.normal(mean=0, sd=1)
    np.testing.assert_array_equal(normal.sample(999, antithetic=True), -normal.sample(999))
