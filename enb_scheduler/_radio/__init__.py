"""Arrays in, arrays out: channels, path loss and reception."""
