"""The classical reading of a plan, with no circuit."""
