"""Systems, states and observables, and their reduction to plans."""
