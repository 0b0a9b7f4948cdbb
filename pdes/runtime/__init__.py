"""Private. One run from start to end: options, partition, set-up, driving, output and result."""
