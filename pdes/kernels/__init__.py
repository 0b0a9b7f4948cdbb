"""Private. The synchronisation protocols, as state machines that never block."""
