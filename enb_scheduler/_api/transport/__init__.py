"""Access, limits and the server."""
