"""Optional stages around any algorithm: what is asked for before it, and what is added after it."""
