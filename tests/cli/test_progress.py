import contextlib
import sys

from pdes.cli.progress import displaying


def test_a_bar_that_starts_while_stdout_is_diverted_leaves_it_restored(monkeypatch, capsys):
    monkeypatch.setenv("PDES_STDERR_COLUMNS", "80")
    with displaying() as show, contextlib.redirect_stdout(sys.stderr):
        show(1.0, 0.5, lambda: "half done")
    print("the result")
    printed = capsys.readouterr()
    assert printed.out == "the result\n" and "half done" in printed.err
