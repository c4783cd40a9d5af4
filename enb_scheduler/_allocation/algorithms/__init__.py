"""One file for each algorithm, or a folder where it has helpers of its own."""
