"""The figures of a run, counted from its grants and packets."""
