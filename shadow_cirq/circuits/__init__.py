"""Whole circuits for a plan, and their costs."""
