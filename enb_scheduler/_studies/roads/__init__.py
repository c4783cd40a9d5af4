"""`simulate`, and the results that it shares with `emulate`."""
