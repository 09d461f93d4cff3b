"""Systems, operators and matrices from the files of other programs."""
