"""Private. One rank's LPs in memory, wired to its engine and its kernel."""
