"""Instances, results, errors, and the time and memory that a run may use."""
