"""Private. Turns LP classes and the engine into machine code, and keeps it in a cache.

Only `backend` imports Numba, and only a cache miss imports `backend`.
"""
