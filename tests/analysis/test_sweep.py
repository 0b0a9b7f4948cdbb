import pytest

import pdes
from pdes.analysis.sweep import label, parse_sweeps, scenarios


def test_sweeps_cross_and_the_last_varies_fastest():
    found = scenarios(parse_sweeps(["a=1, 2", "b=x,y"]))
    assert [label(s) for s in found] == ["a=1, b=x", "a=1, b=y", "a=2, b=x", "a=2, b=y"]


def test_no_sweep_is_one_scenario():
    assert scenarios({}) == [{}]


def test_commas_in_brackets_belong_to_the_value():
    assert parse_sweeps(["service=uniform(1, 2),choice([1,2], p=[0.5,0.5]),3"]) == {
        "service": ["uniform(1, 2)", "choice([1,2], p=[0.5,0.5])", "3"]
    }


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["a"], "NAME=a,b,c"),
        (["=1"], "NAME=a,b,c"),
        (["a="], "empty value"),
        (["a=1,,2"], "empty value"),
        (["a=f(1,2"], "lacks a closing"),
        (["a=1,1"], "value 1 twice"),
        (["a=1", "a=2"], "swept twice"),
        (["fixed=1,2"], "both set and swept"),
        ([f"{name}=0,1,2,3,4,5,6,7,8,9" for name in "abcde"], "100,000 scenarios"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(texts, cause):
    with pytest.raises(pdes.InputError, match=cause):
        scenarios(parse_sweeps(texts), {"fixed": "0"})
