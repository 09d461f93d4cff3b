"""Hamiltonians in a Lie algebra."""
