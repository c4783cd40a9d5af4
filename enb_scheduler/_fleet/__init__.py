"""What stands in for vehicles: scenarios, traces and the emulator."""
