"""Handlers that run as Python on the compiled engine: those of a `PythonLP`, or all on request."""
