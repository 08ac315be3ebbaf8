"""Compiled array code that is no operator: threads, vector lanes, patch groups, eigensystems."""
