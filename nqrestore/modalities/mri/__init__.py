"""Inputs that are k-space: each slice, echo or frame is a piece."""
