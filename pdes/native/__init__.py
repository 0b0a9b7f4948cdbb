"""Private. The subset of Python in which the engine and the modelling library are written.

Code in this subset works on raw memory through `Struct` classes and a few primitives. The
compiler turns it into machine code, and it also runs as it stands, slowly, in the interpreter.
Nothing here imports Numba.
"""
