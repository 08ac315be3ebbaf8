"""Inputs that are the product of a given matrix and an image."""
