"""Linear maps with adjoints, and their compiled kernels."""
