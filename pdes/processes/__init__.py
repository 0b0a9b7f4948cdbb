"""Processes: generator methods, rewritten as handlers whose locals and position are LP state."""
