import sys

import numpy as np
import pytest
from support import MODELS, answer, cli, cli_json, execute, one_answer

import pdes
from dist.cases import SCALARS, VECTORS
from models import draws
from pdes import dist
from pdes.compiler import loader


class PythonDrawer(draws.Drawer, pdes.PythonLP, report_as=draws.Drawer):
    pass


@pytest.fixture(scope="module")
def everything():
    scalars = [dist.parse(text) for text in SCALARS]
    vectors = [dist.parse(VECTORS[at % 2]) for at in range(len(scalars))]
    return len(scalars), scalars, vectors


def test_a_model_that_draws_from_every_family_has_one_answer(everything):
    results = one_answer(draws.ring(*everything))
    assert results["aggressive", 3].events.rolled_back > 100
    assert results["sequential", 1].tables["Drawer"]["drawn.count"].min() > 10


def test_python_handlers_draw_what_compiled_ones_do(everything):
    model = draws.ring(*everything)
    assert answer(pdes.run(model, interpret=True)) == answer(pdes.run(model))
    python = draws.ring(*everything, cls=PythonDrawer)
    assert answer(one_answer(python, ranks=[2])["lazy", 2]) == answer(
        pdes.run(python, interpret=True)
    )


def test_sequences_go_on_from_a_checkpoint(everything, tmp_path):
    pdes.run(draws.ring(*everything), until=11, checkpoint=tmp_path / "saved")
    resumed = pdes.resume(tmp_path / "saved", draws.ring(*everything), until=30)
    assert answer(resumed) == answer(pdes.run(draws.ring(*everything)))


def test_another_distribution_compiles_nothing_more():
    pdes.run(draws.build())
    service = dist.shifted(dist.weibull(shape=2, scale=[1, 2, 3, 4]), by=1)
    service.sample(1)
    loaded = len(loader._loaded)
    pdes.run(draws.build(service))
    assert len(loader._loaded) == loaded


def test_parameters_for_each_lp_reach_that_lp_on_any_rank():
    service = dist.shifted(dist.uniform(low=0, high=[1, 2, 3, 4]), by=[10, 20, 30, 40])
    table = one_answer(draws.build(service), ranks=[3], until=2000)["lazy", 3].tables["Drawer"]
    np.testing.assert_allclose(table["drawn.mean"], [10.5, 21, 31.5, 42], rtol=0.005)


@pytest.mark.parametrize("interpret", [False, True])
def test_a_trace_that_runs_out_fails_the_run_at_that_lp(interpret):
    with pytest.raises(pdes.RunError, match=r"Drawer.*trace has run out"):
        pdes.run(draws.build(dist.trace(values=[1, 2], repeat=False)), interpret=interpret)


def test_a_field_refuses_the_other_kind_of_distribution():
    with pytest.raises(pdes.InputError, match=r"must be pdes\.Multivariate"):
        draws.ring(2, draws.PAIR)
    with pytest.raises(pdes.InputError, match="must be a multivariate"):
        draws.ring(2, 1, draws.SERVICE)


def test_the_command_line_takes_a_distribution_and_names_a_misspelt_one():
    result = cli_json("run", MODELS / "draws.py", "--set", "service=uniform(low=7, high=8)")
    assert 7 < result["stats"]["Drawer.drawn"]["min"] < result["stats"]["Drawer.drawn"]["max"] < 8
    assert result["parameters"] == {"service": "uniform(low=7, high=8)"}
    refused = cli("run", MODELS / "draws.py", "--set", "service=weibul(shape=1, scale=1)")
    assert refused.returncode == 2
    assert "service: unknown distribution 'weibul'; did you mean 'weibull'?" in refused.stderr


def test_compiled_samplers_load_without_numba_or_scipy():
    texts = [text for text in SCALARS if not text.startswith(("truncated", "from_scipy", "arta"))]
    code = "import pdes, sys; [pdes.dist.parse(text).sample(1) for text in sys.argv[1:]]; "
    code += "print({'numba', 'scipy'} & set(sys.modules))"
    for text in texts:
        dist.parse(text).sample(1)
    assert execute([sys.executable, "-c", code, *texts]).stdout == "set()\n"


class Sampler(pdes.LP):
    arrivals: pdes.Distribution
    vector: pdes.Multivariate
    kept: pdes.Tally

    def start(self) -> None:
        self.work()

    @pdes.process
    def work(self) -> pdes.Steps:
        while True:
            self.vector.draw()
            component = self.vector[1]
            yield self.hold(self.arrivals.draw())
            self.kept.add(component - self.vector[1] + self.now)


def test_a_process_keeps_a_component_while_it_waits_for_a_recorded_arrival():
    model = pdes.Model(until=50)
    model.add(Sampler, 1, arrivals=dist.recorded(times=[1, 2, 6]), vector=draws.PAIR)
    kept = pdes.run(model).stats["Sampler.kept"]
    assert (kept.count, kept.mean) == (3, 3)
