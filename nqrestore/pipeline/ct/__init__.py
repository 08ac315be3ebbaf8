"""Inputs that are CT scans: each detector row is a sinogram, and gives one slice."""
