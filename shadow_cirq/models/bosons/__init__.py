"""Free bosons and coupled oscillators."""
