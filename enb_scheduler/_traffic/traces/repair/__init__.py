"""From samples to plausible moves: bad fixes, held fixes and gaps."""
