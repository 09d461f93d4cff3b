"""Exact circuits for small unitaries and isometries, global phase included."""
