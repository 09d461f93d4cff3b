"""Experiments over parameters and disorder samples, on any executor, with a store to resume from."""
