"""Private. Gets the ranks of a run: from the launcher that started it, or by starting one."""
