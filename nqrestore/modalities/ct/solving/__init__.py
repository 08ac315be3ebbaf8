"""Solving large slices and slabs quickly."""
