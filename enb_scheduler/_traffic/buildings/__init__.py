"""Building footprints: read from a file, and lined up with the traffic."""
