"""Refitting the flat regions of a result to the data."""
