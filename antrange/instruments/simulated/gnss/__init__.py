"""A simulated sky, and a receiver under it on the wire."""
