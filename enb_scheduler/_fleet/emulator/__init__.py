"""A fleet whose cells are reached over HTTP."""
