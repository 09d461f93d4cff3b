"""Shadow Hamiltonians, vectors and plans: what every system reduces to."""
