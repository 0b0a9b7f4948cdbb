"""Private. Replications, long runs, and the confidence intervals that they give."""
