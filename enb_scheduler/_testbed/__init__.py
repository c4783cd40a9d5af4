"""Lays out cells, and writes the files that run them in containers."""
