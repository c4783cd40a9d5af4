"""What each vehicle does: it makes packets, reports, sends and senses, or chooses for itself in mode 4."""
