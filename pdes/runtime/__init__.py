"""Private. Takes one run from its start to its end."""
