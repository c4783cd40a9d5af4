"""The library's side: `allocate`, and a user's own function."""
