"""The gains between vehicles, learned from what they sensed."""
