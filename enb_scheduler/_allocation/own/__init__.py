"""A user's own algorithm: what it sees, and how its answer joins the stages."""
