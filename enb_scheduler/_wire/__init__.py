"""The bodies that client and service exchange, and the client's logic: `calls`, `steps` and `handovers`."""
