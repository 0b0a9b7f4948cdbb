"""Rewrites generator methods as handlers whose locals and position are LP state."""
