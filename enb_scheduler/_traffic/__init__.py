"""Where vehicles are. Start at `traffic`, which makes frames from a layout, a road or a trace."""
