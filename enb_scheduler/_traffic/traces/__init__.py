"""Mobility files: recognised from their content, surveyed once, then streamed."""
