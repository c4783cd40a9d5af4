"""What each cycle saw and granted: written while a cell runs, and played again offline."""
