from generated.meanings import Comparison, compare


def test_generated_handlers_give_what_cpython_gives_and_fail_where_it_fails(tmp_path):
    comparison = Comparison()
    compare(30, 0, tmp_path, comparison)
    assert not comparison.differences, "\n\n".join(comparison.differences)
    assert 10 < comparison.failing < comparison.runs - 100
