"""Small helpers that know nothing of scheduling."""
