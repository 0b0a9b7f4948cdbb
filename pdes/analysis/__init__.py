"""Experiments, comparisons, fitting and reports."""
