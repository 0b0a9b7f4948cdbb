"""What a modeller writes processes with, and the scheduler that their rewritten code calls."""
