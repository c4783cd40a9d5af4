"""One period on the air, for whoever has packets to send. Start at `radios.py`."""
