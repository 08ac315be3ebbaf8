"""Fourier encoding, on a grid and off it."""
