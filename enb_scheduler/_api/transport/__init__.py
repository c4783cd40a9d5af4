"""What a request passes before its route: `server`, `protocol`, then `gate`, with their limits and checks."""
