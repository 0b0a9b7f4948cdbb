"""Private. What a run leaves: its summary, tables, samples, streamed output and files."""
