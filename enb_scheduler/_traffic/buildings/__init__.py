"""Building footprints. Start at `footprints`: it has `formats` read a file, and `alignment` place it."""
