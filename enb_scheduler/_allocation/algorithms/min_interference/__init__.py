"""`min-interference` and its costs."""
