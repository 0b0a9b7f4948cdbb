"""Private. Carries bytes and reductions between ranks: over MPI, or within one process."""
