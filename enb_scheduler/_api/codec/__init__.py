"""Bytes to reports, and outcomes to bytes."""
