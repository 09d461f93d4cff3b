"""Values, with their tables, files and plots."""
