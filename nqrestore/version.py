"""The release. It has a module of its own so that no module needs to import the package's top."""

__version__ = "0.1.0"
