"""Arrays in, arrays out: who conflicts, the algorithms, and the validator."""
