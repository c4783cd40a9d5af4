"""The standard's arithmetic: pools, block sizes and control words."""
