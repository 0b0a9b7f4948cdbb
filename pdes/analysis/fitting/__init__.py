"""Private. Fits distributions to data. `api` and `result` load neither SciPy nor Matplotlib."""
