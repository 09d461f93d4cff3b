"""Signal-processing angles for time evolution. Every set is checked before it is returned."""
