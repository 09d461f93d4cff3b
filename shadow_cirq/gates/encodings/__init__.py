"""Block encodings of shadow Hamiltonians."""
