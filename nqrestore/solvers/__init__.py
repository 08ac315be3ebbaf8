"""The registry, the driver loop and the algorithms."""
