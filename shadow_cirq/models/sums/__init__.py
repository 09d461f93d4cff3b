"""Sums of an operator over the cells of a lattice."""
