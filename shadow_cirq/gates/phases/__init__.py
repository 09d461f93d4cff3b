"""Angles for time evolution and other polynomials. Every set is checked before it is returned."""
