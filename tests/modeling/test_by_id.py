import numpy as np
import pytest
from support import answer, simulated

import pdes
from pdes.checkpoint.fingerprints import fingerprint, model_parts
from pdes.modeling import computed
from pdes_models.roundabout import Junction

LPS = 12


def ring(wrap, **changed):
    """Two groups on one ring. `wrap(function, ids)` gives their values."""
    model = pdes.Model(until=300)
    for first in (0, LPS // 2):
        ids = np.arange(first, first + LPS // 2)
        fields = {
            "name": lambda ids: [f'it\'s "{lp}" é' for lp in ids],
            "next_junction": lambda ids: (ids + 1) % LPS,
            "travel_time": lambda ids: 5.0 + ids,
            "arrival_gap": lambda ids: pdes.dist.exponential(mean=4.0 + ids),
        }
        given = {name: wrap(function, ids) for name, function in (fields | changed).items()}
        model.add(Junction, len(ids), green_time=9, crossing_time=1, exit_probability=0.3, **given)
    ids = np.arange(LPS)
    targets = wrap(lambda ids: (ids[:, None] + [1, 5]) % LPS, ids)
    lookaheads = wrap(lambda ids: 5.0 + ids[:, None], ids)
    sources = ids[:, None] if wrap is as_arrays else range(LPS)
    model.link(sources, targets, lookahead=lookaheads)
    model.expect(range(LPS), load=wrap(lambda ids: 1.0 + ids, ids))
    return model


def as_arrays(function, ids):
    return function(ids)


def as_functions(function, ids):
    return pdes.by_id(function)


@pytest.mark.parametrize("kernel", ["conservative", "timewarp"])
@pytest.mark.parametrize("partition", [None, "round-robin", [0] * 11 + [2]], ids=str)
def test_functions_of_the_ids_give_the_answer_of_their_arrays(kernel, partition):
    expected = simulated(ring(as_arrays), 3, kernel=kernel, partition=partition)
    found = simulated(ring(as_functions), 3, kernel=kernel, partition=partition)
    assert answer(found) == answer(expected) == answer(pdes.run(ring(as_functions)))
    assert found.to_dict()["partition"] == expected.to_dict()["partition"]
    np.testing.assert_equal(found.tables, expected.tables)


def test_a_checkpoint_knows_a_function_by_all_its_values(monkeypatch):
    monkeypatch.setattr(computed, "IDS_AT_ONCE", 4)

    def hashes(wrap, **changed):
        parts = model_parts(ring(wrap, arrival_gap=lambda ids: [2.0] * len(ids), **changed))
        parts["field values"] = [items[1:] for items in parts["field values"]]
        return fingerprint(list(parts.values()))

    assert hashes(as_functions) == hashes(as_arrays)
    other = hashes(as_functions, travel_time=lambda ids: 5.0 + ids + (ids == 10))
    assert other != hashes(as_arrays)


def test_building_asks_for_only_a_few_ids():
    asked = []

    def following(ids):
        asked.append(len(ids))
        return (ids + 1) % 10**9

    model = pdes.Model()
    group = model.add(Junction, 10**9, next_junction=pdes.by_id(following))
    model.link(group, pdes.by_id(following), lookahead=1)
    model.expect(group, load=2)
    assert max(asked) <= 3


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda ids: 3, "Junction.travel_time: .* one value for each id, but it gave 3 for 3 ids"),
        (lambda ids: np.arange(len(ids)), "gave LP 5 two different values"),
        (lambda ids: np.random.default_rng(1).random(len(ids)), "two different values"),
        (lambda ids: ids.astype(str), "Junction.travel_time must be of type float"),
        (lambda ids: ids.missing, r"travel_time: AttributeError: .*test_by_id.py:\d+"),
    ],
)
def test_a_wrong_function_is_refused_while_building(function, message):
    with pytest.raises(pdes.InputError, match=message):
        ring(as_functions, travel_time=function)


def test_a_computed_link_to_no_lp_is_refused():
    model = ring(as_functions)
    model.link(range(LPS), pdes.by_id(lambda ids: ids + 1), lookahead=1)
    with pytest.raises(pdes.InputError, match="link to LP 12, but the model has 12 LPs"):
        pdes.run(model)
