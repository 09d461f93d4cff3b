"""Experiments, shadows and results: the same code for every kind of system."""
