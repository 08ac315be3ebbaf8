"""Image restoration with nonconvex regularization."""

__version__ = "0.1.0"
