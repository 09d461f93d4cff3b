"""The sparse state-vector simulator."""
