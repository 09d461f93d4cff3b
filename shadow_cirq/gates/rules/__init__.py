"""Rules as reversible gates."""
