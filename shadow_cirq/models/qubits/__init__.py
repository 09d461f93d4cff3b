"""Qubits."""
