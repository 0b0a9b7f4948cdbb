"""Private. Carries messages between ranks: by shared memory, over MPI, or within one process."""
