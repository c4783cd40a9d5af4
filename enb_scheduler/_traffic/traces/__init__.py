"""Mobility files. Start at `trace`: it has `formats` and `tables` read samples, and `repair` make moves of them."""
