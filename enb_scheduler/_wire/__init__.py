"""What travels between the client and the service."""
