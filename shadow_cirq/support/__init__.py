"""Errors, checks, limits, files and records: tools that know no physics."""
