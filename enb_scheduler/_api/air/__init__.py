"""With --air, the service also plays the radio. Start at `player.py`."""
