"""Learning a unitary of a promised kind from measurements alone."""
