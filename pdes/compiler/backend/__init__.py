"""Private. All use of Numba: types, calls, lowering, and linking into one object file."""
