"""Measuring the noise of a picture, as its degradation allows."""
