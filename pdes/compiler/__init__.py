"""Private. Turns LP classes and the engine into machine code, and keeps it in a cache.

Only a cache miss imports `backend`, which imports Numba only for handlers that use NumPy.
"""
