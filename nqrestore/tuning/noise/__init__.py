"""Measuring the noise in sampled values."""
