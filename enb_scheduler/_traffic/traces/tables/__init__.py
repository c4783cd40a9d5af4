"""From a table to samples: its layout, the role and unit of each column, and its numbers, times and points."""
