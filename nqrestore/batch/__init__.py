"""Many items: running them anywhere, resuming, and the tables about them."""
