"""Mode 4, in which vehicles choose their own resources by sensing."""
