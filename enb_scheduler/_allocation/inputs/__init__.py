"""The three parts of a problem, and what they are made of."""
