"""The HTTP face of the cell."""
